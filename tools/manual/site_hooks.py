"""MkDocs hooks. The pages are written to read well in a checkout, and these make a site of them."""

import posixpath
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, InclusionLevel
from reference_pages import reference_pages

ROOT = Path(__file__).parents[2]
EXAMPLES = {
    f"examples/{path.name}": f"examples/{path.stem}.md" for path in ROOT.glob("examples/*.py")
}
PAGES_OUTSIDE_DOCS = {
    "README.md": "index.md",
    "CHANGELOG.md": "changelog.md",
    "CONTRIBUTING.md": "contributing.md",
    "examples/README.md": "examples/index.md",
    **EXAMPLES,
}
SOURCES = {page: source for source, page in PAGES_OUTSIDE_DOCS.items()}


def on_config(config: Any) -> None:
    section = next(entry for entry in config.nav if "API" in entry)
    section["API"] = list(reference_pages())


def on_files(files: Any, config: Any) -> None:
    for page, text in reference_pages().items():
        files.append(File.generated(config, page, content=text))
    for source, page in PAGES_OUTSIDE_DOCS.items():
        text, inclusion = (ROOT / source).read_text(encoding="utf-8"), InclusionLevel.INCLUDED
        if source in EXAMPLES:
            text, inclusion = f"# {source}\n\n```python\n{text}```\n", InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, page, content=text, inclusion=inclusion))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    here = page.file.src_uri

    def relink(link: re.Match[str]) -> str:
        folder = posixpath.dirname(SOURCES.get(here, f"docs/{here}"))
        source = posixpath.normpath(posixpath.join(folder, link[1]))
        target = PAGES_OUTSIDE_DOCS.get(source, source.removeprefix("docs/"))
        return f"]({posixpath.relpath(target, posixpath.dirname(here) or '.')}"

    def typeset(block: re.Match[str]) -> str:
        return f'<div class="equation">{convert(block[1], display="block")}</div>'

    markdown = re.sub(r"\]\((?!https?:)([^)#\s]+\.(?:md|py|png))", relink, markdown)
    return re.sub(r"^```math\n(.*?)\n```", typeset, markdown, flags=re.DOTALL | re.MULTILINE)
