"""Write the manual's two reference pages from the code.

python scripts/write_reference.py
"""

from pathlib import Path

from manual import bench_keys, python_api

DOCS = Path(__file__).parents[1] / "docs"
PAGES = {"bench-keys.md": bench_keys.page, "api.md": python_api.page}

if __name__ == "__main__":
    for name, page in PAGES.items():
        (DOCS / name).write_text(page(), encoding="utf-8", newline="\n")
