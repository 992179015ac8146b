"""What the PDF itself says, chart labels included."""

import re
import sys
from functools import partial

import pytest
from PIL import Image
from pypdf import PdfReader

from fieldlife.reports import write_reports
from fieldlife.reports.writers.pdf import write_one_page, write_pdf
from fieldlife.schemas.base import Notice
from tests.reports.reading import NOT_A_FIGURE, html_text, pdf_pages

AWKWARD = ("=1+1", "<b>seal</b>", "$x_1$", "Жгут żółć")


def test_in_a_long_product_line_a_products_pdf_is_its_first_page(named, tmp_path):
    write_reports(named("Kühler", "seal"), tmp_path, pdf=True, logo=None, front_only=True)
    [page] = pdf_pages(tmp_path / "report.pdf")
    assert "Kühler" in page
    assert "report.html" in page
    assert "Data quality" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("lengths", "written"),
    [((2, 1, 1), ["choice 1"]), ((1, 2), ["choice 0"]), ((3, 2), ["choice 1"] * 2)],
)
def test_the_first_page_that_fits_is_written_or_else_the_last(lengths, written, tmp_path):
    sheet = '<p style="break-before: page">choice {0}</p>'
    choices = [partial((sheet * n).format, i) for i, n in enumerate(lengths)]
    assert write_one_page(choices, tmp_path / "page.pdf") == []
    assert [page.strip() for page in pdf_pages(tmp_path / "page.pdf")] == written


def test_the_demo(demo, tmp_path):
    assert write_reports(demo, tmp_path, pdf=True, logo=None) == []
    pages, reader = pdf_pages(tmp_path / "report.pdf"), PdfReader(tmp_path / "report.pdf")
    assert round(reader.pages[0].mediabox.width) == 595
    for number, page in enumerate(pages, 1):
        assert "Simulated fleet: 2.0 diesel" in page
        assert "As of 31 December 2025" in page
        assert f"Page {number} of {len(pages)}" in page
        assert not NOT_A_FIGURE.search(page)

    pump, total = demo.targets[1], demo.outlook.total
    for words in (
        "Not met water pump, 97.5% at 60,000 mi",
        f"at most {pump.upper:.1%} with 95% confidence",
        f"{total.claims:,.0f}",
        f"{total.lower:,.0f} to {total.upper:,.0f}",
        "fuel injector, plant South, built Sep 2024",
        "Against the run as of 30 June 2025: the same number of units and 250 more claims.",
        f"Claims divided by sales give {demo.fleet.claims / 60_000:.1%}",
        f"{demo.any_failure.in_cover.share:.1%}",
        "Find the cause of alert",
        "a problem could still be hidden up to about",
        "of the forecast lies past the ages seen in the data",
        "Claims per thousand units, by build month and months in service",
        "24 months 12 months 6 months 3 months 1 month projected alert fix: water pump, new seal",
    ):
        assert words in pages[0]
    for words in ("Units with a claim, by month of build", "months in service: water pump"):
        assert words in pages[1]

    starts = {mark.title: reader.get_destination_page_number(mark) for mark in reader.outline}
    assert list(starts)[1:] == [
        *("Alerts and fixes", "Months in service", "Failure modes", "Forecast", "Reliability"),
        *("Targets", "Data quality"),
    ]
    assert len(pages) <= 10
    assert f"Forecast {starts['Forecast'] + 1} " in pages[0]
    assert "Cost per unit ($), by build month" in pages[starts["Months in service"]]

    # About 4% fail, so the axis stops near 95%.
    (gasket,) = (page.partition("head gasket Rel")[2] for page in pages if "target 95%" in page)
    for words in ("96% 98% 100%|96% 97% 98%", "warranty limit", r"60,000 \d", r"1% \(B1\)"):
        assert re.search(words, gasket)

    text = " ".join(pages)
    assert "102,000 1,500 500 0 100,000" in text
    assert "Fault number 199" in text
    assert "Fault number 100" not in text
    assert "There is no clear difference in reliability by plant." in text
    # Half the units fail only past 160,000 miles, which is twice the warranty.
    assert ("(B10)" in text, "(B50)" in text) == (True, False)
    assert "The appendix is in report.html" in text
    for words in ("Hazard: rising", "Usage Estimated", "Warranty Stated"):
        assert words in html_text(tmp_path / "report.html")
        assert words not in text


def test_names_stay_text_and_page_one_stays_one_page(named, tmp_path):
    targets = [{"mode": mode, "age_days": 300, "reliability": 0.9} for mode in AWKWARD] * 8
    results = named(
        *AWKWARD,
        title='"A" </title><i>&amp;',
        targets=targets,
        report={"paper": "Letter", "currency": "€"},
    )
    doubts = [Notice(code="x", message="A long doubt. " * 20, serious=True)] * 9
    Image.new("RGB", (3000, 500), "teal").save(tmp_path / "logo.jpg")
    results = results.model_copy(update={"warnings": doubts})
    assert write_reports(results, tmp_path, pdf=True, logo=tmp_path / "logo.jpg") == []

    pages, first = pdf_pages(tmp_path / "report.pdf"), PdfReader(tmp_path / "report.pdf").pages[0]
    assert (first.mediabox.width, len(first.images)) == (612, 1)
    assert re.search(r"more targets ?: see page \d+", pages[0])
    assert "Claims divided by sales" in pages[0]
    assert "€2,000" in pages[0]
    assert "What to do" in pages[0]
    for text in (" ".join(pages), html_text(tmp_path / "report.html")):
        assert all(name in text for name in (*AWKWARD, '"A" </title><i>&amp;'))


def test_a_character_that_no_font_has_is_named(tmp_path):
    (notice,) = write_pdf("<p>\U0010fffd</p>", tmp_path / "a.pdf")
    assert notice.code == "missing_font"
    assert "U+10FFFD" in notice.message
    assert "Noto" in notice.message


def test_chinese_prints_or_its_font_is_named(tmp_path):
    notices = write_pdf("<meta charset=utf-8><p>漏水</p>", tmp_path / "a.pdf")
    if notices:
        assert "fonts-noto-cjk" in notices[0].message
    else:
        assert pdf_pages(tmp_path / "a.pdf") == ["漏水"]


def test_no_file_is_fetched(tmp_path):
    Image.new("RGB", (9, 9)).save(tmp_path / "other.png")
    write_pdf(f'<img src="{(tmp_path / "other.png").as_uri()}">', tmp_path / "a.pdf")
    assert not PdfReader(tmp_path / "a.pdf").pages[0].images


@pytest.fixture
def no_pango(monkeypatch):
    class Broken:
        def __getattr__(self, name):
            print("WeasyPrint's own advice")
            raise OSError("cannot load library 'libpango-1.0-0'")

    monkeypatch.setitem(sys.modules, "weasyprint", Broken())


def test_without_pango_all_else_is_written(named, tmp_path, no_pango, capsys):
    (notice,) = write_reports(named("seal"), tmp_path, pdf=True, logo=None)
    assert notice.code == "no_pdf"
    assert re.search(r"Pango .* Install it with: .*pango", notice.message)
    assert notice.message in (tmp_path / "results.json").read_text()
    assert {path.name for path in tmp_path.iterdir()} == {
        *("report.html", "explore.html", "results.json", "results.xlsx", "tables")
    }
    assert capsys.readouterr().out == ""
