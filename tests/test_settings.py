import inspect

import islands
from islands.cli import main
from islands.run_file import _RunFile
from islands.settings import declared
from tests.support import CHECKOUT


def test_every_interface_has_every_setting():
    settings = declared()
    assert inspect.signature(islands.optimize).parameters.keys() == {"problem", *settings}
    assert inspect.signature(islands.Optimizer).parameters.keys() >= declared(search=True).keys()
    assert _RunFile.model_fields.keys() >= settings.keys() - {"callback"}
    flags = {option.name for option in main.commands["run"].params}
    assert settings.keys() - flags == {"callback", "unique", "progress", "report"}
    manual = (CHECKOUT / "docs/optimize.md").read_text()
    for name in settings:
        assert f"    {name}: " in islands.optimize.__doc__ and f"`{name}`" in manual
