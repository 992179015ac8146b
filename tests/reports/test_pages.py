"""What the report shows and leaves out, read from the HTML, which is quicker than the PDF."""

import re
import subprocess
import sys

import matplotlib
import pytest
from hypothesis import given, settings

from fieldlife.reports import summary_text, write_reports
from fieldlife.reports.charts import plot
from fieldlife.reports.wording.outline import forest, pareto
from fieldlife.reports.wording.phrases import Wording
from fieldlife.reports.writers.pages import render
from fieldlife.schemas.results.life_analysis import Comparison, GroupRatio
from tests.fleets import results_of, typed
from tests.reports.reading import NOT_A_FIGURE, html_text
from tests.results.test_any_fleet import fleets


def page(results, folder, logo=None):
    write_reports(results, folder, pdf=False, logo=logo)
    return (folder / "report.html").read_text(encoding="utf-8")


def html_of(results):
    return render("report", r=results, say=Wording.of(results), logo=None, front_only=False)


def headings(html):
    return re.findall(r"<h2>(.*?)</h2>", html)


def test_the_page_is_one_file_whose_links_lead_somewhere(named, tmp_path):
    html = page(named("seal", "pump"), tmp_path)
    ids = re.findall(r' id="(.*?)"', html)
    assert len(ids) == len(set(ids))
    for link in re.findall(r'(?:href="|src="|url\()(.*?)[")]', html):
        file, _, name = link.partition("#")
        assert (tmp_path / file).is_file() if file else name in ids
    assert 'href="explore.html#mode=seal"' in html
    assert not re.search(r"@import|<script|<link", html)
    assert "<details" in html


def test_a_lone_mode_is_shown_once(named, tmp_path):
    html = page(named("seal"), tmp_path)
    assert html.count('id="mode-') == 1
    assert not re.search("Any failure|Failure modes", html)


def test_a_fleet_with_no_claims_gets_its_bound_and_no_empty_section(tmp_path):
    results = results_of(*typed([400] * 100, targets=[{"age_days": 365, "reliability": 0.95}]))
    assert headings(page(results, tmp_path)) == [
        *("Reliability", "Targets", "Data quality", "Appendix")
    ]
    # 0.05 ** (1 / 100) is 0.9705.
    bound = "None has failed by then. Reliability is at least 97.0% with 95% confidence."
    assert bound in html_text(tmp_path / "report.html")
    assert f"Target met: any failure, 95% at 365 days. {bound}" in summary_text(results)


def test_many_modes_do_not_lengthen_the_report(named, tmp_path):
    few = named("seal", "pump")
    plain = few.modes[0].model_copy(update={"detail": None, "claims": 1.0})
    rare = [plain.model_copy(update={"mode": f"{n:080d}"}) for n in range(298)]
    many = few.model_copy(update={"modes": few.modes + rare})
    assert headings(page(many, tmp_path)) == headings(page(few, tmp_path / "few"))
    *_, tenth, rest = pareto(many, "claims")
    assert (rest.name, rest.value, rest.cumulative) == ("290 other modes", 290, 1)
    assert tenth.cumulative == pytest.approx(18 / 308)
    assert "290 other modes 290 100%" in html_text(tmp_path / "report.html")
    assert len((tmp_path / "tables" / "modes.csv").read_text().splitlines()) == 302


def test_of_many_groups_the_odd_ones_are_shown():
    def group(name, failed):
        bounds = {"hazard_ratio": failed / 10, "lower": failed / 20, "upper": failed / 5}
        return GroupRatio(group=name, units=100, observed=failed, expected=10, **bounds)

    groups = [*(group(str(n), 10) for n in range(198)), group("good", 2), group("bad", 25)]
    test = Comparison(chi_square=30, degrees_of_freedom=199, p_value=1, groups=groups)
    found = forest("", test, 5)
    assert [g.group for g in found.groups] == ["bad", "0", "1", "2", "good"]
    assert [found.place(ratio) for ratio in (0, 1, 10, None)] == [0, 50, 100, 100]


def test_axes_hug_the_data():
    with plot.drawing():
        axes = plot.blank(plot.HALF, 100)
        plot.linear(axes.yaxis, 0.953, 1, most=5)
        plot.logarithmic(axes.xaxis, 90, 30_000)
        assert axes.get_ylim() == pytest.approx((0.95, 1))
        labels = re.findall(r">([^<]*)</text>", plot.finished(axes, "").svg)
    assert labels == ["100", "1,000", "10,000", "0.95", "0.96", "0.97", "0.98", "0.99", "1"]


def test_a_chart_keeps_nothing_of_the_one_before_or_of_the_callers_style(named):
    first = html_of(named("seal"))
    with plot.drawing():
        axes = plot.blank(plot.FULL, 300)
        plot.logarithmic(axes.yaxis, 1, 1e6)
        plot.dots(axes, 0, 10, label="stray")
        axes.text(0, 10, "stray")
    with matplotlib.rc_context({"lines.linewidth": 9, "text.usetex": True}):
        assert html_of(named("seal")) == first


@pytest.mark.parametrize("name", ["absent.png", "words.png", "words.svg"])
def test_a_bad_logo_is_a_warning(named, tmp_path, name):
    for ending in ("png", "svg"):
        (tmp_path / f"words.{ending}").write_text("no picture")
    html = page(named("seal"), tmp_path, tmp_path / name)
    assert f"The logo {name}" in html
    assert '"bad_logo"' in (tmp_path / "results.json").read_text("utf-8")
    assert "<img" not in html


def test_a_name_cannot_steer_the_terminal(named):
    results = named("a\x1b[2Jb", targets=[{"mode": "a\x1b[2Jb", "age_days": 9, "reliability": 0.5}])
    assert "a [2Jb, 50% at 9 days" in summary_text(results)


@pytest.mark.slow
@settings(max_examples=8)
@given(fleets())
def test_any_fleet_gets_a_report(tmp_path_factory, fleet):
    results = results_of(*fleet)
    html = page(results, tmp_path_factory.mktemp("any"))
    assert not NOT_A_FIGURE.search(html.partition("</style>")[2] + summary_text(results))


def test_importing_loads_no_drawing_library():
    code = "import sys, fieldlife.reports; print({'matplotlib', 'weasyprint'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
