from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

from surefoot_cli import clock

LISBON = ZoneInfo("Europe/Lisbon")


def test_a_night_on_which_the_clocks_change_has_its_real_length():
    evening = clock.today(datetime(2031, 3, 29, 23, 0), LISBON)
    assert clock.next_after(evening, time(3, 0), LISBON) - evening == timedelta(hours=3)
