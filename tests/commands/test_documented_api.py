import re
from pathlib import Path

from tests.support.commands import END_TO_END_METHOD, ROOT


def test_the_code_in_the_result_file_page_runs(folder):
    page = (ROOT / "docs/result-file.md").read_text()
    code = "".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))
    code = code.replace('["output.', f'[\'method.name="{END_TO_END_METHOD}"\', "output.')
    names = {}
    exec(code, names)
    assert names["density"].max() > 0.1
    assert names["at_origin"].dtype == complex
    assert Path("harmonic.pdf").read_bytes().startswith(b"%PDF")
