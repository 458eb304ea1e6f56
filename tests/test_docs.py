"""The examples and links of the README and the manual."""

import json
import re

import matplotlib.pyplot as plt
import pytest
from manual import build, reference, sources

from gamlss_mv import Combination, Link, plots

PAGES = [sources.ROOT / "README.md", *sources.pages()]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("Agg")
    yield tmp_path
    plt.close("all")


def prose(page):
    return re.sub(r"^```.*?^```$", "", sources.read(page), flags=re.MULTILINE | re.DOTALL)


def targets(page):
    links = sources.LINK.findall(re.sub(r"`[^`]*`", "", prose(page)))
    return [target for _, target in links if not re.match(r"\w+:", target)]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_examples_run(page, folder):
    text = sources.read(page)
    blocks = list(sources.PYTHON_BLOCK.finditer(text))
    assert len(blocks) == len(re.findall(r"``` ?py", text)), "A block's fence hides it."
    namespace = {"__name__": "__main__"}
    for block in blocks:
        sources.run_block(page, block, namespace)


@pytest.mark.parametrize("page", [*PAGES, *sources.notebooks()], ids=lambda page: page.name)
def test_relative_links_resolve(page):
    for target in targets(page):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        if anchor and path.suffix == ".md":
            assert anchor in anchors(path), target


def listed_in(name):
    page = sources.ROOT / "docs" / name
    return {(page.parent / target).resolve() for target in targets(page)}


def test_every_page_vignette_and_study_is_listed():
    index = sources.ROOT / "docs" / "index.md"
    assert {*sources.pages(), *sources.notebooks()} - listed_in("index.md") == {index}
    assert set(sources.vignettes()) <= listed_in("studies.md")


def test_site_runs_the_python_blocks_and_no_others():
    page = build.as_notebook("# Title\n\n```python\n# A\nx = 1\n```\n```sh\nls\n```\n")
    assert page.startswith("---\nfile_format: mystnb")
    assert sources.CODE_CELL.findall(page)[1:] == ["# A\nx = 1\n"]
    assert build.as_notebook("# Title\n") == "# Title\n"


def test_site_fetches_missing_data_only_if_asked(tmp_path):
    notebook = sources.ROOT / "vignettes" / "prices.md"
    without = build.vignette_page(notebook, tmp_path, download=False)
    assert "execution_mode: 'off'" in without
    assert "`electricity_germany.csv` was not at hand" in without
    assert "execution_mode" not in build.vignette_page(notebook, tmp_path, download=True)
    (tmp_path / "electricity_germany.csv").touch()
    assert "execution_mode" not in build.vignette_page(notebook, tmp_path, download=False)


@pytest.mark.parametrize(
    ("code", "target"),
    [
        ("backtest", "gamlss_mv.backtest"),
        ('MvT("MCD")', "gamlss_mv.MvT"),
        ("fit.predict(test)", "gamlss_mv.FittedModel.predict"),
        ("quantile(p)", "gamlss_mv.Forecast.quantile"),
        ("dependence(forecast)", "gamlss_mv.plots.dependence"),
        ("dependence", None),
        ("coverage", None),
        ("lag(x)", None),
    ],
)
def test_names_link_to_the_reference(code, target):
    assert reference.target_of(code, reference.link_targets()) == target


def test_a_method_links_to_the_class_that_its_page_is_about():
    targets = reference.link_targets(reference.SUBJECTS["combination"])
    assert reference.target_of("predict(experts)", targets) == "gamlss_mv.Combination.predict"
    assert reference.target_of("fit.predict(rows)", targets) == "gamlss_mv.FittedModel.predict"
    for place in reference.SUBJECTS:
        page, _, section = place.partition("#")
        assert not section or section in anchors(sources.ROOT / "docs" / f"{page}.md")


def test_every_link_function_is_on_the_page_of_links():
    classes = [value for value in reference.public_names().values() if isinstance(value, type)]
    assert {reference.page_of(cls) for cls in classes if issubclass(cls, Link)} == {"Links"}


def test_gallery_draws_every_plot():
    code = "".join(sources.PYTHON_BLOCK.findall(sources.read(sources.ROOT / "docs" / "plots.md")))
    methods = [name for name in dir(Combination) if name.startswith("plot_")]
    assert [name for name in [*plots.__all__, *methods] if f".{name}(" not in code] == []


def test_notebook_to_download_reads_without_the_site(tmp_path):
    text = "# Title\n{nb-download}`Download <a.ipynb>`\nSee [lags](../time.md)."
    figure = {"mystnb": {"figure": {"caption": "Prices.\n"}}}
    cells = [
        {"cell_type": "markdown", "metadata": {}, "source": text},
        {"cell_type": "code", "metadata": figure, "source": "plot()"},
    ]
    path = tmp_path / "a.ipynb"
    path.write_text(json.dumps({"cells": cells}))
    build.for_jupyter(path)
    shown = [cell["source"] for cell in json.loads(path.read_text())["cells"]]
    assert shown == ["# Title\nSee lags.", "plot()", "*Prices.*"]
