import re

import pytest

from ct_icp_core import Config
from ct_icp_core.config.loading import read_settings
from scripts.write_reference import OUTPUTS, settings_file


@pytest.mark.parametrize("path", OUTPUTS, ids=lambda path: path.name)
def test_the_reference_is_current(path):
    assert path.read_text(encoding="utf-8") == OUTPUTS[path](), "run scripts/write_reference.py"


def test_the_uncommented_file_holds_every_default(tmp_path):
    file = tmp_path / "all.yaml"
    file.write_text(re.sub(r"(?m)^    # (\w+: )", r"    \1", settings_file()), encoding="utf-8")
    assert read_settings(file) == {"profile": "auto", **Config().model_dump()}
