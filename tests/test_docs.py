"""The code in the manual and the README runs, and so does the demo."""

import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parent.parent
PAGES = {
    page.name: blocks
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))
    if (blocks := re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE))
}


@pytest.mark.parametrize("page", PAGES)
def test_the_code_of_a_page_runs_from_top_to_bottom(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    names = {"__name__": "__main__"}
    for number, block in enumerate(PAGES[page], 1):
        exec(compile(block, f"{page}, block {number}", "exec"), names)
    plt.close("all")
    assert any("tsnorm" in str(getattr(value, "__module__", "")) for value in names.values())


def test_the_demo_beats_the_seasonal_naive_forecast_and_saves_a_plot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    errors = runpy.run_path(str(ROOT / "examples" / "demo.py"))["errors"].mean()
    assert errors.idxmax() == "seasonal naive"
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")
