import argparse

import pytest

from surefoot_cli.arguments import duration, probability
from surefoot_cli.main import Parser
from surefoot_cli.terminal import format_chance, format_duration, safe


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("900", 900), ("15m", 900), ("1h30m", 5400), ("1H 5min 3s", 3903), ("4.1m", 246), ("0", 0)],
)
def test_durations_are_read_exactly(text, seconds):
    assert duration(text) == seconds


@pytest.mark.parametrize("text", ["", "-5", "-5m", "nan", "inf", "m", "1h30", "9:30", "30s5m"])
def test_what_is_no_duration_is_refused(text):
    with pytest.raises(argparse.ArgumentTypeError, match="such as 900"):
        duration(text)


@pytest.mark.parametrize("seconds", [0, 0.25, 59, 60, 61.5, 750, 3600, 3903, 90_000])
def test_a_printed_duration_can_be_typed_back(seconds):
    assert duration(format_duration(seconds)) == seconds


def test_a_probability_is_a_share_or_a_percentage():
    assert probability("0.95") == probability("95%") == 0.95
    for text in ("95", "0", "-1", "nan", "101%"):
        with pytest.raises(argparse.ArgumentTypeError):
            probability(text)


def test_a_risk_is_never_printed_as_a_certainty():
    shown = [format_chance(p) for p in (0, 1e-5, 0.8, 0.9999, 1)]
    assert shown == ["0.0%", "<0.1%", "80.0%", ">99.9%", "100.0%"]


def test_a_southern_latitude_is_a_value_and_not_a_flag():
    parser = Parser()
    parser.add_argument("--from", dest="origin")
    assert parser.parse_args(["--from", "-33.8,151.2"]).origin == "-33.8,151.2"


def test_users_text_cannot_drive_the_terminal():
    assert safe("Rua \x1b[2J\x9b\n\u202eSão") == r"Rua \x1b[2J\x9b\n\u202eSão"


def test_a_mistyped_command_gets_one_line(cli):
    result = cli("fly")
    assert (result.status, result.out) == (2, "")
    assert result.err == "surefoot: there is no command 'fly'; see surefoot --help\n"
