"""explore.html in real Chromium. Run as a module, it takes the README's picture of a page."""

import csv
import io
import shutil
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

PANELS = ("pareto", "service", "calendar", "curve")


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=next(found, None))
        yield browser
        browser.close()


class Explorer:
    """One page, used as a reader would. It notes every request, and whatever goes wrong."""

    def __init__(self, context, path, address=""):
        self.page, self.url = context.new_page(), Path(path).resolve().as_uri()
        self.requests, self.faults = [], []
        self.page.set_default_timeout(20_000)
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("pageerror", self.faults.append)
        self.page.on("console", lambda message: self.faults.append(message.text))
        self.page.on(
            "dialog", lambda dialog: (self.faults.append(dialog.message), dialog.dismiss())
        )
        self.page.goto(f"{self.url}#{address}")

    def select(self, label):
        return self.page.get_by_label(label, exact=True)

    def choose(self, label, option):
        self.select(label).select_option(label=option)

    def chosen(self, label):
        return self.select(label).evaluate("select => select.selectedOptions[0].textContent")

    def text(self, selector):
        return self.page.locator(selector).inner_text()

    def totals(self):
        names, figures = (
            self.page.locator(f"#totals {tag}").all_inner_texts() for tag in ("dt", "dd")
        )
        return dict(zip(names, figures, strict=True))

    def panels(self):
        return [name for name in PANELS if self.page.locator(f"#{name} canvas").is_visible()]

    def downloaded(self, panel):
        with self.page.expect_download() as download:
            self.page.locator(f"#{panel} .download").click()
        return Path(download.value.path()).read_bytes()

    def rows(self, panel):
        text = self.downloaded(panel).decode("utf-8-sig")
        return list(csv.DictReader(io.StringIO(text, newline="")))

    def chart(self, panel, expression):
        """The value of a JavaScript expression about the panel's `chart`."""
        script = f"canvas => {{ const chart = Chart.getChart(canvas); return {expression} }}"
        return self.page.locator(f"#{panel} canvas").evaluate(script)

    def series(self, panel):
        return dict(self.chart(panel, "chart.data.datasets.map((set) => [set.label, set.data])"))

    def hover(self, panel, dataset, point):
        """Point at a bar or a point. Returns the tooltip's lines."""
        place = self.chart(panel, f"chart.getDatasetMeta({dataset}).data[{point}].getCenterPoint()")
        self.page.locator(f"#{panel} canvas").hover(position=place)
        self.page.wait_for_function(
            "id => Chart.getChart(document.querySelector(`#${id} canvas`)).tooltip.opacity",
            arg=panel,
        )
        return self.chart(
            panel, "[...chart.tooltip.title, ...chart.tooltip.body.flatMap(b => b.lines)]"
        )

    def click_bar(self, position, panel="pareto"):
        before = self.page.url
        self.hover(panel, 0, position)
        self.page.mouse.down()
        self.page.mouse.up()
        self.page.wait_for_url(lambda url: url != before)


def figures(rows, *names):
    return pytest.approx([float(row[name]) for row in rows for name in names], rel=1e-6, abs=1e-6)


def stored(records, *names):
    return [record[name] for record in records for name in names]


def assert_fits(explorer, width):
    for summary in explorer.page.locator("main summary:visible").all():
        summary.click()
    assert explorer.page.evaluate("document.documentElement.scrollWidth") <= width
    for panel in explorer.panels():
        assert explorer.chart(panel, "chart.chartArea.width") > width / 3


if __name__ == "__main__":
    with chromium() as browser:
        context = browser.new_context(viewport={"width": 1200, "height": 880})
        Explorer(context, sys.argv[1]).page.screenshot(path=sys.argv[2])
