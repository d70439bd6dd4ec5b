"""The input invariant for commands: every option is applied, or the command is refused and changes nothing."""

import json
import shlex
from decimal import Decimal

import pytest
import typer

from filingkit.cli import app
from filingkit.cli.option_rules import CONFLICTING_OPTIONS, REQUIRED_OPTIONS, get_display_name
from filingkit.cli.shared_options import list_commands
from filingkit.editions.repository import load_edition, load_history
from tests.support.fleet_workspace import FLEET_EDITION

COMMANDS = dict(list_commands(typer.main.get_command(app)))
CELL_CORRECTION = {
    "kind": "cell",
    "table": "table_z",
    "row": 2,
    "column": "aelr_heavy",
    "was": "0.660",
    "value": "0.670",
    "reason": "Erratum",
}


def list_options(command):
    return [parameter for parameter in command.params if parameter.param_type_name == "option"]


def build_arguments(parameter, value="1"):
    if parameter.param_type_name != "option":
        return [value]
    return [parameter.opts[0], *[value] * (0 if parameter.is_flag else parameter.nargs)]


def find_parameter(command_name, display_name):
    [parameter] = [param for param in COMMANDS[command_name].params if get_display_name(param) == display_name]
    return parameter


@pytest.fixture
def run_stubbed(run, monkeypatch):
    """Run a command with its required parameters and `arguments`. Its function only prints `invoked`."""
    get_command = typer.main.get_command

    def get_stubbed_command(typer_app):
        root_command = get_command(typer_app)
        for _, command in list_commands(root_command):
            if not hasattr(command, "commands"):
                command.callback = lambda **_: print("invoked")
        return root_command

    def run_command(command_name, *arguments):
        required_arguments = [
            argument
            for parameter in COMMANDS[command_name].params
            if parameter.required and parameter.opts[0] not in arguments
            for argument in build_arguments(parameter)
        ]
        return run(*command_name.split(), *required_arguments, *arguments)

    monkeypatch.setattr("typer.main.get_command", get_stubbed_command)
    return run_command


@pytest.mark.parametrize("command_name", [name for name in COMMANDS if not hasattr(COMMANDS[name], "commands")])
def test_every_command_refuses_an_unknown_or_repeated_option(run_stubbed, command_name):
    assert run_stubbed(command_name)[:2] == (0, "invoked\n")
    outcome = run_stubbed(command_name, "--surplus", "1")
    assert outcome[:2] == (2, "") and "--surplus" in outcome.err
    for option in list_options(COMMANDS[command_name]):
        if option.multiple and option.metavar == "NAME=VALUE":
            flag = option.opts[0]
            assert run_stubbed(command_name, flag, "a=1", flag, "b=2", flag, "A=1")[:2] == (0, "invoked\n")
            outcome = run_stubbed(command_name, flag, "a=1", flag, "A=2")
            assert outcome[:2] == (2, "") and f"{flag}: 'A' is given twice" in outcome.err
        elif not (option.multiple or option.is_flag):
            outcome = run_stubbed(command_name, *build_arguments(option, "1"), *build_arguments(option, "2"))
            assert outcome[:2] == (2, "") and f"{option.opts[0]}: this option is given 2 times" in outcome.err


def test_repeated_option_is_detected_by_parser(run_stubbed):
    assert run_stubbed("approve", "--by=A", "--by", "B").status == 2
    assert run_stubbed("approve", "--by", "A", "--reason", "--by")[:2] == (0, "invoked\n")
    assert run_stubbed("approve", "--by", "A", "--by", "B", "--help").out.startswith("Usage")


def test_option_without_effect_is_rejected(run_stubbed):
    for command_name, rules in REQUIRED_OPTIONS.items():
        for name, required_names in rules.items():
            arguments = build_arguments(find_parameter(command_name, name))
            outcome = run_stubbed(command_name, *arguments)
            assert outcome[:2] == (2, "") and f"{name} would have no effect without" in outcome.err
            for required in (find_parameter(command_name, required_name) for required_name in required_names):
                assert run_stubbed(command_name, *arguments, *build_arguments(required)).out == "invoked\n"
    for command_name, rules in CONFLICTING_OPTIONS.items():
        for name, conflicting_names in rules.items():
            for conflicting_name in conflicting_names:
                parameters = (find_parameter(command_name, flag) for flag in (name, conflicting_name))
                arguments = [argument for parameter in parameters for argument in build_arguments(parameter)]
                outcome = run_stubbed(command_name, *arguments, *["--value", "1"] * (name == "--words"))
                assert outcome[:2] == (2, "") and f"{conflicting_name} would have no effect with" in outcome.err


def test_repeated_parameters_are_all_corrected_in_one_revision(run, fleet):
    arguments = shlex.split(
        "--parameter single_limit=45000 --parameter trucks=12 --parameter Trucks=12 --reason Erratum"
    )
    assert run("correct", fleet, *arguments).status < 2
    edition = load_edition(fleet)
    assert (edition.parameters["single_limit"], edition.parameters["trucks"]) == (45000, 12)
    assert (len(edition.corrections), edition.manifest.revision) == (2, 2)


def test_ignored_correct_options_and_an_empty_value_are_refused(run, fleet):
    for options, message in {
        "--parameter single_limit=1 --row 3": "--row would have no effect",
        "--adopt --table z": "--table would have no effect",
        "--remove-row 1 --table z --row 2": "--row would have no effect",
        "--acknowledge band-gap --column msl": "--column would have no effect",
        "--words Plan --remove-row 1 --table z": "--words would have no effect",
        "--table z --row 1 --column premium_to --value ' '": "type 'and over'",
    }.items():
        outcome = run("correct", fleet, *shlex.split(options), "--reason", "Erratum")
        assert outcome.status == 2 and message in outcome.err
    assert len(load_history(fleet)) == 1
    run("correct", fleet, *shlex.split("--table z --row 1 --column premium_to --value 'and over' --reason Erratum"))
    assert [(edit.column, edit.value) for edit in load_edition(fleet).corrections] == [("premium_to", None)]


def test_corrections_file_with_unused_key_or_entry_is_rejected(run, fleet, tmp_path):
    def run_correct(*corrections, options=(), suffix="}"):
        text = (
            json.dumps({"format": 1, "edition": FLEET_EDITION, "corrections": corrections}).removesuffix("}") + suffix
        )
        (tmp_path / "corrections.json").write_text(text, "utf-8")
        return run("correct", fleet, "corrections.json", *options)

    correction = CELL_CORRECTION | {
        "key": str(load_edition(fleet).get_table("bands").get_row_values()[1]["premium_from"])
    }
    without_value = {key: value for key, value in correction.items() if key != "value"}
    for outcome, message in (
        (run_correct(correction, suffix=', "surplus": 1}'), "surplus"),
        (run_correct(correction, suffix=', "format": 1}'), "'format' is given twice"),
        (run_correct(correction | {"vaule": "1"}), "vaule"),
        (run_correct(correction | {"text": "More"}), "does not use text"),
        (run_correct(without_value), "needs value"),
        (run_correct(without_value | {"column": "premium_to"}), "needs value"),
        (run_correct(correction | {"value": None}), "needs value"),
        (run_correct(correction, correction | {"value": "0.680"}), "no. 2: it corrects the same thing as no. 1"),
        (run_correct(correction, options=("--reason", "Other")), "--reason would have no effect"),
        (run_correct(correction, options=("--row", "1")), "--row would have no effect"),
    ):
        assert outcome.status == 2 and message in outcome.err
    assert len(load_history(fleet)) == 1
    run_correct(correction)
    assert load_edition(fleet).get_table("bands").get_row_values()[1]["aelr_heavy"] == Decimal("0.670")


def test_document_options_are_refused_for_an_edition(run, fleet):
    filing = run("filing", "new", "Rates", "--effective", "2031-01-01").out.strip()
    for option in ("--kind", "--title", "--in-force", "--remarks"):
        outcome = run("filing", "add", filing, fleet, option, "exhibit")
        assert outcome.status == 2 and f"{option} would have no effect on an edition" in outcome.err
    assert load_edition(fleet).manifest.filed is None


@pytest.mark.parametrize("step", ["approve", "redate --effective 2031-02-01", "withdraw"])
def test_reason_for_no_op_step_is_reported(run, fleet, step):
    assert run(*step.split(), fleet, "--reason", "First", "--by", "A").status == 0
    [edition_directory] = fleet.parent.glob("2*")
    assert run(*step.split(), edition_directory, "--reason", "First", "--by", "A").status == 0
    outcome = run(*step.split(), edition_directory, "--reason", "Second", "--by", "B")
    assert outcome.status == 1 and "'Second' was not recorded" in outcome.err and "'B' was not" in outcome.err


def test_explain_is_reported_for_a_file_without_pages(run, fleet):
    outcome = run("extract", "source_pdfs/plan.txt", "--explain", "explained")
    assert outcome.status == 1 and "Not applied: --explain" in outcome.err
