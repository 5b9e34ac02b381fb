"""MkDocs hook: make a page of each lesson in examples/, from the outputs that are stored in it."""

import base64
import html
import io
import json
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

_EXAMPLES = Path(__file__).parent.parent / "examples"
_LEGEND = re.compile(r'<div[^>]*><table class="listing">.*', re.DOTALL)  # it ends a formulation
_FOLDED_LEGEND = r"<details><summary>What the symbols mean</summary>\g<0></details>"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    made: dict[str, str | bytes] = {"lessons.zip": _archive()}
    for path in (*_EXAMPLES.glob("*.ipynb"), *_EXAMPLES.glob("answers/*.ipynb")):
        page = "\n\n".join(_blocks(path, made))
        page = page.replace("../docs/", "../").replace(".ipynb)", ".md)")
        made[path.relative_to(_EXAMPLES).with_suffix(".md").as_posix()] = page
    for name, content in made.items():
        files.append(File.generated(config, f"lessons/{name}", content=content))
    return files


def _blocks(path: Path, pictures: dict[str, str | bytes]) -> Iterator[str]:
    for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
        source = "".join(cell["source"])
        yield source if cell["cell_type"] == "markdown" else f"```python\n{source}\n```"
        for output in cell.get("outputs", ()):
            data = output.get("data") or {"text/plain": output["text"]}
            data = {kind: "".join(lines) for kind, lines in data.items()}
            text = html.escape(data["text/plain"])
            if "image/png" in data:
                name = f"{path.stem}-{len(pictures)}.png"
                pictures[path.with_name(name).relative_to(_EXAMPLES).as_posix()] = base64.b64decode(
                    data["image/png"]
                )
                yield f'<p><a href="{name}"><img src="{name}" alt="{text}"></a></p>'
            elif "text/latex" in data:
                yield f"$${data['text/latex'].strip('$')}$$"
            else:
                shown = _LEGEND.sub(_FOLDED_LEGEND, data.get("text/html", f"<pre>{text}</pre>"))
                yield f'<div class="output">{shown}</div>'


def _archive() -> bytes:
    """Without the worked answers, so that it can be handed out."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted(_EXAMPLES.glob("[a-z]*.*")):
            archive.write(path, f"lessons/{path.name}")
    return content.getvalue()
