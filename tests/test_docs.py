"""The examples and links of the README and the manual."""

import re

import matplotlib.pyplot as plt
import pytest
from manual import build, sources

PAGES = [sources.ROOT / "README.md", *sources.pages()]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("Agg")
    plt.close("all")  # Docstring examples leave their figures open.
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


@each_page
def test_relative_links_resolve(page):
    for target in targets(page):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        if anchor and path.suffix == ".md":
            assert anchor in anchors(path), target


def test_front_page_lists_every_page_and_vignette():
    index = sources.ROOT / "docs" / "index.md"
    listed = {(index.parent / target).resolve() for target in targets(index)}
    assert {*sources.pages(), *sources.vignettes()} - listed == {index}


def test_site_shows_what_examples_print_and_draw(folder):
    page = folder / "page.md"
    page.write_text(
        "```python\nx = 6 * 7\nprint(x)\n```\nBetween\n"
        "```python\nimport matplotlib.pyplot as plt\nplt.plot([0, x])\n```\n"
    )
    before, after = build.with_results(page, folder).split("Between")
    (picture,) = folder.glob("*.png")
    assert "\n42\n" in before
    assert f"({picture.name})" in after


def test_site_says_where_to_get_missing_data(folder):
    script = sources.ROOT / "vignettes" / "innsbruck.py"
    page = build.vignette_page(script, folder, folder / "nowhere", full=False)
    output = page.split("## Output")[1].split("## Source")[0]
    assert "was not run" in output
    assert "mvnchol" in output
    assert str(folder) not in page
