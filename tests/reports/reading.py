"""Reports read back as a reader would see them."""

import html
import re

from pypdf import PdfReader

NOT_A_FIGURE = re.compile(r"\b(nan|inf|NaN|None|True|False)\b(?! has|:)")


def pdf_pages(path):
    return [" ".join(page.extract_text().split()) for page in PdfReader(path).pages]


def html_text(path):
    body = path.read_text(encoding="utf-8").partition("</style>")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())
