import re
from pathlib import Path

from support.files import saved

from kmef_ros.config.network_file import load_network_file
from kmef_ros.config.reference import reference_page

PAGE = Path(__file__).parents[2] / "docs" / "configuration.md"


def test_the_configuration_page_is_current():
    assert PAGE.read_text(encoding="utf-8") == reference_page(), (
        "run: python -m kmef_ros.config.reference > docs/configuration.md"
    )


def test_the_pages_example_loads(tmp_path):
    example = re.search("```yaml\n(.*?)```", reference_page(), re.DOTALL)[1]
    network = load_network_file(saved(tmp_path / "net.yaml", example)).network
    assert network.sensors["south"].noise_std == {"range": 0.15}
