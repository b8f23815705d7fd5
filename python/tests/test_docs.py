import re

from conftest import CHECKOUT, run_python


def test_the_examples_run():
    examples = re.findall(r"^```python\n(.*?)^```", (CHECKOUT / "docs/python.md").read_text(), re.DOTALL | re.MULTILINE)
    assert len(examples) == 5
    assert run_python("".join(examples) + "print('done')") == "done\n"
