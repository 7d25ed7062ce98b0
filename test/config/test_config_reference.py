from pathlib import Path

from transfer_estimation.config.files import load_config
from transfer_estimation.config.reference import reference_page


def test_the_page_is_current():
    page = Path(__file__).parents[2] / "docs" / "config.md"
    assert page.read_text(encoding="utf-8") == reference_page(), (
        "run: python -m transfer_estimation.config.reference > docs/config.md"
    )


def test_the_pages_example_loads(tmp_path):
    path = tmp_path / "example.yaml"
    path.write_text(reference_page().split("```yaml\n")[1].split("```")[0])
    assert load_config(path).members("beacons") == ("east", "west")
