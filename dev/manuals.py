"""Generate each tool's HTML manual from its Markdown; with --check, only compare."""

import re
import sys
from pathlib import Path

import markdown

ROOT = Path(__file__).resolve().parents[1]


def to_html(text: str) -> str:
    html = markdown.markdown(
        text, extensions=["fenced_code", "tables"], output_format="html"
    )
    # The markup that GRASS styles, and that its converter to man pages understands.
    html = re.sub(r"<pre><code[^>]*>", '<div class="code"><pre>\n', html)
    html = html.replace("</code></pre>", "</pre></div>")
    html = re.sub(r"</?t(head|body)>\n", "", html)
    return re.sub(r'href="([\w.]+)\.md"', r'href="\1.html"', html) + "\n"


def main() -> int:
    stale = []
    for source in sorted(ROOT.glob("r.gapfill*/r.gapfill*.md")):
        page, html = (
            source.with_suffix(".html"),
            to_html(source.read_text(encoding="utf-8")),
        )
        if "--check" not in sys.argv:
            page.write_text(html, encoding="utf-8")
        elif not page.exists() or page.read_text(encoding="utf-8") != html:
            stale.append(page.name)
    if stale:
        print(f"Out of date: {', '.join(stale)}. Run: make manuals", file=sys.stderr)
    return len(stale)


if __name__ == "__main__":
    sys.exit(main())
