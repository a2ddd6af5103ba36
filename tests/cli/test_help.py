import inspect

import pytest
from click.testing import CliRunner

from islands.cli import main


def shown(*arguments, width):
    result = CliRunner().invoke(main, [*arguments, "--help"], terminal_width=width)
    assert result.exit_code == 0
    return result.output


def squeezed(text):
    """Without white space, since a line may also break at a hyphen."""
    return "".join(text.replace("\b", "").split())


@pytest.mark.parametrize("width", [50, 78, 120])
def test_each_command_is_listed_with_a_whole_sentence(width):
    text = shown(width=width)
    assert "..." not in text.partition("\n\n")[2] and max(map(len, text.splitlines())) <= width
    for name, command in main.commands.items():
        sentence = " ".join(command.help.split()).partition(". ")[0]
        assert squeezed(name + sentence) in squeezed(text)


@pytest.mark.parametrize("name", main.commands)
def test_a_commands_help_is_whole_and_fits_the_terminal(name):
    text, command = shown(name, width=78), main.commands[name]
    assert max(map(len, text.splitlines())) <= 78
    helps = [option.help for option in command.params if option.param_type_name == "option"]
    for each in [inspect.cleandoc(command.help), *helps]:
        assert each and squeezed(each) in squeezed(text)
