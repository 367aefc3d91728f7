import re
from pathlib import Path

from portfolio_qp import reports


def test_reports_read_no_private_member_of_a_result():
    folder = Path(reports.__file__).parent
    files = [*folder.rglob("*.py"), *folder.rglob("*.jinja")]
    private = re.compile(r"\S*(?<!\bself)\._[a-z]\w*")
    assert len(files) > 20
    assert [found for file in files for found in private.findall(file.read_text("utf-8"))] == []
