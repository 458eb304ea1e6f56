"""A Sphinx extension that links names to the reference, and the reference to the source."""

import inspect
from typing import Any

import reference
from docutils import nodes
from sphinx import addnodes
from sphinx.pycode import ModuleAnalyzer

NAMES = reference.public_names()
TARGETS = {name: reference.link_targets(name) for name in {None, *reference.SUBJECTS.values()}}


def subject_at(page: str, node: nodes.Element) -> str | None:
    """The class that the node's section, or else its page, is about."""
    while node.parent and not isinstance(node, nodes.section):
        node = node.parent
    section = "".join(node["ids"][:1])
    return reference.SUBJECTS.get(f"{page}#{section}", reference.SUBJECTS.get(page))


def is_foreign(page: str, paragraph: nodes.paragraph) -> bool:
    """Whether this is a cell with another package's call, such as R's `summary(fit)`."""
    cell = paragraph.parent
    return page == "coming-from" and isinstance(cell, nodes.entry) and cell is cell.parent[0]


def link_names(app: Any, doctree: nodes.document) -> None:
    """Turn code such as `backtest` or `fit.predict(data)` into a link."""
    for literal in list(doctree.findall(nodes.literal)):
        page, parent = app.env.docname, literal.parent
        target = reference.target_of(literal.astext(), TARGETS[subject_at(page, literal)])
        if target and isinstance(parent, nodes.paragraph) and not is_foreign(page, parent):
            link = addnodes.pending_xref(
                "", literal.deepcopy(), refdomain="py", reftype="obj", reftarget=target
            )
            link["refdoc"] = page
            parent.replace(literal, link)


def hide_constructor(_app: Any, _what: str, name: str, *_: Any) -> tuple[str, None] | None:
    return ("", None) if name.removeprefix("gamlss_mv.") in reference.RETURNED else None


def hide_its_parameters(
    _app: Any, _what: str, name: str, _value: Any, _options: Any, lines: list[str]
) -> None:
    """A hidden constructor's parameters and example go with it."""
    if name.removeprefix("gamlss_mv.") in reference.RETURNED and "Parameters" in lines:
        del lines[lines.index("Parameters") :]


def find_source(_app: Any, module: str) -> tuple[str, dict[str, Any]]:
    """A module's code and its definitions. Inherited methods also go by their public class."""
    analyzer = ModuleAnalyzer.for_module(module)
    analyzer.find_tags()
    tags = dict(analyzer.tags)
    for cls in filter(inspect.isclass, NAMES.values()):
        for name in reference.own_members(cls, NAMES):
            member = getattr(cls, name)
            if getattr(member, "__module__", None) == module and member.__qualname__ in tags:
                tags[f"{cls.__name__}.{name}"] = tags[member.__qualname__]
    return analyzer.code, tags


def mend_back_links(_app: Any, page: str, _template: str, context: Any, _tree: Any) -> None:
    """Sphinx takes all names of a source file to be public under one prefix, which some are not."""
    if page.startswith("_modules/"):
        for name in NAMES:
            if "." in name and (short := name.rpartition(".")[2]) not in NAMES:
                wrong, right = f'#gamlss_mv.{short}"', f'#gamlss_mv.{name}"'
                context["body"] = context["body"].replace(wrong, right)


def setup(app: Any) -> None:
    app.connect("doctree-read", link_names)
    app.connect("autodoc-process-signature", hide_constructor)
    app.connect("autodoc-process-docstring", hide_its_parameters, priority=400)  # Before Napoleon
    app.connect("viewcode-find-source", find_source)
    app.connect("html-page-context", mend_back_links)
