from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from kmef_ros.benchmarks import page
from kmef_ros.benchmarks.catalogue import BENCHMARKS

PAGE = Path(__file__).resolve().parents[2] / "docs" / "benchmarks.md"


def test_the_manuals_page_has_every_section_with_the_codes_method():
    text = PAGE.read_text(encoding="utf-8")
    headings = [line[3:] for line in text.splitlines() if line.startswith("## ")]
    assert headings == [each.heading for each in BENCHMARKS.values()]
    assert text == page.page_text(page.read_results(PAGE)), f"run `kmef benchmark --page {PAGE}`"


def test_saving_renews_the_methods_and_keeps_all_results(tmp_path):
    path = tmp_path / "page.md"
    page.save(path, {"Speed": "fast", "Of another version": "kept"})
    fresh = path.read_text(encoding="utf-8")
    path.write_text(fresh.replace(BENCHMARKS["speed"].method, "\nstale\n"), encoding="utf-8")
    assert "stale" in path.read_text(encoding="utf-8")
    page.save(path, {})
    assert path.read_text(encoding="utf-8") == fresh
    assert page.read_results(path) == {"Speed": "fast", "Of another version": "kept"}
    assert fresh.count("Not measured yet") == len(BENCHMARKS) - 1


def test_saves_at_the_same_time_lose_no_section(tmp_path):
    results = {each.heading: name for name, each in BENCHMARKS.items()}
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda item: page.save(tmp_path / "page.md", dict([item])), results.items()))
    assert page.read_results(tmp_path / "page.md") == results
