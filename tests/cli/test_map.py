"""The map page, in a real browser."""

import csv
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from surefoot_cli.terminal import format_chance
from surefoot_engine import Router, load_network, save_network
from surefoot_engine.city import generate_city
from tests.browsers import BEST, FASTEST, SIDE_STREET, pixels


@pytest.fixture
def draw(browser, cli, tmp_path):
    """Opens the map of a route, and checks that it asks for nothing and has no errors."""
    path, complaints = tmp_path / "trip.html", []
    page = browser.new_page(viewport={"width": 1280, "height": 760}, color_scheme="light")
    page.on("pageerror", lambda error: complaints.append(error))
    page.on("console", lambda message: complaints.append(message.text))
    page.on("request", lambda request: request.url == path.as_uri() or complaints.append(request))

    def open_page(*words, command="route", status=0):
        assert cli(command, *words, "--map", path).status == status
        page.goto(path.as_uri())
        return page

    yield open_page
    page.close()
    assert complaints == []


def test_the_slider_switches_between_the_best_routes(draw, tmp_path):
    city = generate_city().write(tmp_path / "city")
    router = Router(load_network(city))
    page = draw(city, "--from", "home", "--to", "airport", "--budget", 480)
    assert len(pixels(page, SIDE_STREET)) > 5000
    assert page.locator("#chart path").count() == 3

    drawn = []
    for budget_s in 480, 840:
        page.locator("#slider").fill(str(budget_s))
        route = router.route("home", "airport", budget_s)
        expect(page.locator("#best-chance")).to_have_text(format_chance(route.probability))
        expect(page.locator("#fastest-chance")).to_have_text(
            format_chance(route.least_expected_probability)
        )
        drawn.append((page.inner_text("#best-via"), pixels(page, BEST), pixels(page, FASTEST)))
    (tight_via, tight, fastest), (ample_via, ample, still_fastest) = drawn
    assert "Ring" in tight_via
    assert "Ring" not in ample_via
    assert len(tight & ample) < 0.2 * len(ample)
    assert len(fastest & still_fastest) > 0.9 * len(fastest) > 300

    page.click("#zoom-in")
    assert len(pixels(page, BEST) & ample) < 0.5 * len(ample)
    page.click("#zoom-fit")
    assert pixels(page, BEST) == ample


def test_a_network_without_coordinates_gets_a_diagram(draw, trip):
    page = draw(*trip, "--budget", 599)
    expect(page.locator("#best-chance")).to_have_text("0.0%")
    expect(page.locator("#notes")).to_contain_text("no coordinates")
    motorway = pixels(page, BEST)
    page.locator("#ranges button", has_text="via town").click()
    expect(page.locator("#best-chance")).to_have_text("100.0%")
    expect(page.locator("#fastest-chance")).to_have_text("80.0%")
    assert len(pixels(page, BEST) - motorway) > 1000


def test_a_huge_budget_does_not_flatten_the_curves(draw, trip):
    page = draw(*trip, "--budget", "7d")
    expect(page.locator("#budget")).to_have_text("168h00m")
    expect(page.locator("#fastest-chance")).to_have_text("100.0%")
    assert 960 <= float(page.get_attribute("#slider", "max")) < 2000


def test_a_modelled_chance_stops_at_99(draw, trip, tmp_path):
    network = load_network(trip[0])
    save_network(replace(network, times=replace(network.times, modelled=True)), tmp_path / "model")
    page = draw(tmp_path / "model", *trip[1:], "--budget", 960)
    expect(page.locator("#best-chance")).to_have_text(">99%")
    expect(page.locator("#policy-chance")).to_have_text(">99%")
    expect(page.locator("#fastest-chance")).to_have_text("80.0%")


def test_a_trip_of_no_length_has_a_page(draw, trip):
    page = draw(trip[0], "--from", "home", "--to", "home", "--budget", 0)
    expect(page.locator("#best-chance")).to_have_text("100.0%")


def test_ids_and_street_names_stay_text(draw, tmp_path):
    origin, destination = "</title></script><img src=x>", "$script <!--<script> &amp;"
    street = '</script><script>document.body.remove()</script>" onclick="x'
    with open(tmp_path / "edges.csv", "w", newline="") as file:
        csv.writer(file).writerows(
            [("from", "to", "name", "time_s"), (origin, destination, street, 5)]
        )
    page = draw(tmp_path, "--from", origin, "--to", destination, "--budget", 9)
    assert page.title() == f"{origin} to {destination} · Surefoot"
    assert (page.text_content("#origin"), page.text_content("#destination")) == (
        origin,
        destination,
    )
    assert page.text_content("#best-via") == f"via {street}"
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 2)


def test_a_service_gives_the_routes_without_the_roads(draw, city_service):
    page = draw(
        "--server", city_service.address, "--from", "home", "--to", "airport", "--budget", 400
    )
    assert len(pixels(page, BEST)) > 1000
    expect(page.locator("#notes")).to_contain_text("other roads")


def test_sydney_fits_in_a_small_page(draw, data, tmp_path):
    with open(data / "sydney" / "answers.csv") as file:
        trip = next(csv.DictReader(file))
    ends = "--from", trip["origin"], "--to", trip["destination"]
    page = draw(data / "sydney", *ends, "--budget", trip["budget_s"])
    shown = float(page.inner_text("#best-chance").strip("%")) / 100
    assert shown == pytest.approx(float(trip["route_probability"]), abs=0.006)
    assert (tmp_path / "trip.html").stat().st_size < 3e6


def test_a_tour_shows_each_window_against_its_arrivals(draw, tmp_path):
    city, stops = generate_city(400).write(tmp_path / "city"), tmp_path / "stops.csv"
    name = "</script><b>A & B"
    stops.write_text(f"id,place,latest_s\nD,depot,\n{name},airport,3600\ntight,home,1\n")
    page = draw(city, stops, command="tour")
    first, second = page.locator("section .row").all()
    expect(first.locator("bdi")).to_have_text(name)
    expect(second.locator("span").last).to_have_text("0.0%")
    window, spread = (first.locator(kind).bounding_box() for kind in ("i.window", "i.most"))
    assert window["x"] < spread["x"] < spread["x"] + spread["width"] < window["x"] + window["width"]
    assert (first.locator(".late").count(), second.locator(".late").count()) == (0, 3)
    line = pixels(page, BEST)
    second.hover()
    assert 100 < len(pixels(page, BEST)) < len(line)


def test_a_plan_shows_all_vans_or_one(draw, tmp_path, request):
    day, second_van = request.config.rootpath / "docs" / "day", (0x3B, 0x5B, 0xDB)
    files = generate_city().write(tmp_path / "city"), day / "orders.csv"
    page = draw(*files, "--vehicles", day / "fleet.csv", command="plan", status=3)
    expect(page.locator("#unserved")).to_contain_text("Brewery: its load of 55")
    assert min(len(pixels(page, BEST)), len(pixels(page, second_van))) > 500
    page.locator(".van").nth(1).click()
    assert len(pixels(page, BEST)) < 10 < len(pixels(page, second_van))


def test_a_tour_without_coordinates_has_only_its_chart(draw, trip, tmp_path):
    (stops := tmp_path / "stops.csv").write_text("place,latest_s\nhome,\nairport,700\n")
    page = draw(trip[0], stops, command="tour")
    expect(page.locator("section .row span").last).to_have_text("80.0%")
    expect(page.locator("main")).to_be_hidden()
