"""The RTS-GMLC data set."""
