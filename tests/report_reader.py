"""What a page says and draws, read back from its markup and data."""

import base64
import html
import json
import re

import numpy as np

from distsched.report import report_html


class Read:
    def __init__(self, source):
        markup, data = re.search(
            r'<main>(.*?)</main>\n.*?id="data">(.*?)</script>', report_html(source).decode(), re.S
        ).groups()
        self.text = html.unescape(re.sub("<.*?>", " ", markup))
        data = json.loads(data)
        titles = re.findall(r"<h3>([^<]*)</h3>(?:<label>.*?</label>)?</header><p>[^<]*</p><div class=detail", markup)
        self.charts = dict(zip(titles, (chart["views"] for chart in data["charts"]), strict=True))
        titles = re.findall(r"<h3>([^<]*)</h3><input", markup)
        tables = ({column["heading"]: column["values"] for column in table["columns"]} for table in data["tables"])
        self.tables = dict(zip(titles, tables, strict=True))

    def series(self, title, view=0, panel="y"):
        traces = self.charts[title][view]["data"]
        return {trace["name"]: unpacked(trace["y"]) for trace in traces if trace.get("yaxis", "y") == panel}


def unpacked(array):
    shape = [int(size) for size in array["shape"].split(",")]
    return np.frombuffer(base64.b64decode(array["bdata"]), array["dtype"]).reshape(shape)
