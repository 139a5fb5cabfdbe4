"""Egret's JSON files."""
