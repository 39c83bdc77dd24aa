"""The live map, in a real browser, against a service that needs a token."""

import csv
import math
import re
import threading
from datetime import datetime
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from surefoot_cli.terminal import format_chance, format_distance
from surefoot_client import Client
from surefoot_engine import Router, Stop, TrafficRow, load_network, save_network
from surefoot_engine.city import generate_city
from tests.browsers import BEST, FASTEST, SIDE_STREET, pixels
from tests.http_calls import url_of
from tests.services import PATIENCE_S, Service
from tests.workers.living import write_city

TOKEN, ADMIN_TOKEN = "a-token-for-questions", "a-token-for-the-admin"
TRIP = "at=home&at=airport"

expect.set_options(timeout=1000 * PATIENCE_S)


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """A city with a rush hour. The last tests change its traffic, and then replace it."""
    folder = write_city(tmp_path_factory.mktemp("map") / "city")
    options = "--http-port", 0, "--path-actors", 1, "--policy-actors", 1, "--preprocessors", 0
    env = {"SUREFOOT_TOKEN": TOKEN, "SUREFOOT_ADMIN_TOKEN": ADMIN_TOKEN}
    with Service(folder, *options, logs=folder.with_name("serve.log"), env=env) as started:
        yield started


@pytest.fixture(scope="module")
def router(service):
    return Router(load_network(service.folder))


@pytest.fixture
def admin(service):
    with Client(service.address, token=ADMIN_TOKEN, timeout_s=PATIENCE_S) as client:
        yield client


@pytest.fixture
def visit(browser, service):
    """Opens the map, and checks that it has no errors and asks nothing of other sites."""
    url, complaints = url_of(service), []

    def open_map(link="", token=TOKEN, size=(1280, 760), **device):
        viewport = dict(zip(("width", "height"), size, strict=True))
        page = browser.new_page(viewport=viewport, color_scheme="light", **device)
        page.set_default_timeout(1000 * PATIENCE_S)
        page.on("pageerror", lambda error: complaints.append(error))
        page.on("console", lambda line: "status of 4" in line.text or complaints.append(line.text))
        page.on("request", lambda sent: sent.url.startswith(url) or complaints.append(sent.url))
        page.goto(f"{url}/#{link}")
        sign_in(page, token)
        return page

    yield open_map
    for context in browser.contexts:
        context.close()
    assert complaints == []


def sign_in(page, token):
    page.fill("#token", token)
    page.press("#token", "Enter")


def settled(page):
    page.wait_for_selector("#answer[aria-busy=false]")
    return page


def pixel_of(page, router, node):
    page.wait_for_selector("#asking")
    pixels(page, BEST)
    topology = router.network.topology
    point = topology.coordinates[topology.node_numbers[node]].tolist()
    x, y = page.evaluate("point => map.toScreen(plane.project(point))", point)
    box = page.locator("#map").bounding_box()
    return box["x"] + x, box["y"] + y


def places(page):
    return [field.input_value() for field in page.locator(".place").all()]


def expect_chances(page, answer):
    expect(page.locator("#best-chance")).to_have_text(format_chance(answer.probability))
    expect(page.locator("#fastest-chance")).to_have_text(
        format_chance(answer.least_expected_probability)
    )


def test_two_clicks_and_the_slider_give_the_engines_routes(visit, router):
    page = visit()
    for node in "home", "airport":
        page.mouse.click(*pixel_of(page, router, node))
    ends = places(settled(page))
    assert len(pixels(page, SIDE_STREET)) > 3000
    assert 90 <= float(page.inner_text("#best-chance").strip(">%")) < 93

    ranges, drawn = router.frontier(*ends).routes, []
    widest = sorted(ranges[:-1], key=lambda each: each.from_budget_s - each.to_budget_s)[:2]
    for each in widest:
        budget_s = round((each.from_budget_s + each.to_budget_s) / 2)
        page.locator("#slider").fill(str(budget_s))
        route = router.route(*ends, budget_s)
        expect_chances(page, route)
        expect(page.locator("#best-mean")).to_contain_text(format_distance(route.distance_m))
        expect(page.locator("#steps bdi")).to_have_text([step.name for step in route.steps])
        turns = page.locator("#steps i").evaluate_all("all => all.map((each) => each.className)")
        assert turns == [step.turn for step in route.steps]
        drawn.append(pixels(page, BEST))
    assert len(drawn[0] ^ drawn[1]) > 300
    assert len(pixels(page, FASTEST)) > 300


def test_a_departure_or_a_set_picks_the_travel_times(visit, router):
    budget_s = router.budget_for("home", "airport", 0.9).budget_s
    page = settled(visit(f"{TRIP}&budget={budget_s}"))
    usual = router.route("home", "airport", budget_s)
    rush = router.given(depart_at=datetime(2026, 3, 2, 8, 30)).route("home", "airport", budget_s)
    assert rush.probability < usual.probability - 0.05
    expect_chances(page, usual)
    page.fill("#departure", "2026-03-02T08:30")
    expect_chances(page, rush)
    expect(page.locator("#notes")).to_contain_text("travel times of rush")
    expect(page.locator("#clock")).to_have_text(f", by 08:{30 + budget_s // 60:.0f}")
    # Lisbon's clocks go forward at 01:00 on this day.
    page.fill("#departure", "2026-03-29T00:59")
    expect_chances(page, usual)
    expect(page.locator("#clock")).to_have_text(f", by 02:{budget_s // 60 - 1:02.0f}")
    page.select_option("#time-set", "rush")
    expect_chances(page, rush)
    expect(page.locator("#departure")).to_have_value("")


def test_a_third_click_makes_a_tour_that_its_address_asks_again(visit, router):
    page = settled(visit(TRIP))
    page.click("#zoom-out")
    page.mouse.click(*pixel_of(page, router, "depot"))
    expect(page.locator("#stop-rows tr")).to_have_count(2)
    due_min = math.ceil(router.budget_for("home", "airport", 0.6).budget_s / 6) / 10
    for field, minutes in (".due", due_min), ("#service", 2):
        page.fill(field, str(minutes))
        page.press(field, "Enter")
    budget_s = int(settled(page).input_value("#slider")) - 40
    page.locator("#slider").fill(str(budget_s))
    stops = [Stop("airport", None, 60 * due_min, 120), Stop(places(page)[2], None, budget_s, 120)]
    tour = router.tour("home", stops)
    assert 0.05 < tour.probability < 0.95

    page.wait_for_url(re.compile(f"budget={budget_s}"))
    for _ in range(2):
        expect_chances(page, tour)
        expect(page.locator("#stop-rows td:last-child")).to_have_text(
            [format_chance(stop.probability) for stop in tour.stops]
        )
        expect(page.locator("#steps bdi")).to_have_count(sum(len(leg.steps) for leg in tour.legs))
        page.reload()
    page.get_by_label("Remove B").click()
    expect(settled(page).locator("#chart")).to_be_visible()
    page.click("#clear")
    expect(page.locator("#hint")).to_have_text("Click where the trip starts")
    assert not pixels(page, BEST)


def test_a_drag_moves_a_place_or_else_the_map(visit, router):
    def drag(start, end):
        page.mouse.move(*start)
        page.mouse.down()
        page.mouse.move(*end, steps=4)
        page.mouse.up()

    page = settled(visit(TRIP))
    x, y = pixel_of(page, router, "depot")
    drag((450, 700), (480, 680))
    assert pixel_of(page, router, "depot") == pytest.approx((x + 30, y - 20))
    assert places(page) == ["home", "airport"]
    drag(pixel_of(page, router, "airport"), (x + 30, y - 20))
    topology = router.network.topology
    moved = [float(degrees) for degrees in places(settled(page))[1].split(",")]
    assert moved == pytest.approx(topology.coordinates[topology.node_numbers["depot"]], abs=2e-4)


def test_a_phone_taps_and_pinches_and_has_the_slider_in_sight(visit, router):
    page = visit(size=(390, 844), is_mobile=True, has_touch=True)
    ends = [pixel_of(page, router, node) for node in ("home", "airport")]
    for end in ends:
        page.touchscreen.tap(*end)
    expect(settled(page).locator("#slider")).to_be_in_viewport()
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    fingers = page.context.new_cdp_session(page)
    for kind, rows in (
        ("Start", (150, 190)),
        ("Move", (140, 200)),
        ("Move", (130, 210)),
        ("End", ()),
    ):
        touches = [{"x": 30, "y": y, "id": k} for k, y in enumerate(rows)]
        fingers.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": touches})
    apart = math.dist(*(pixel_of(page, router, node) for node in ("home", "airport")))
    assert apart == pytest.approx(2 * math.dist(*ends), rel=0.01)
    assert len(places(page)) == 2


@pytest.mark.parametrize(
    ("link", "problem"),
    [
        ("at=home&at=nowhere&budget=x&leave=y&times=z", "B: the network has no node 'nowhere'"),
        ("at=home&at=depot&at=0,0", "C: "),
    ],
)
def test_a_bad_place_is_named_and_can_be_mended(visit, link, problem):
    page = visit(link)
    expect(page.locator("#problem")).to_contain_text(problem)
    page.locator(".place").last.fill("home")
    page.locator(".place").last.press("Enter")
    expect(settled(page).locator("#best-chance")).to_contain_text("%")
    expect(page.locator("#problem")).to_be_hidden()


def test_a_wrong_token_shows_nothing_and_can_be_mended(visit):
    page = visit(TRIP, token="not-one-of-the-tokens")
    expect(page.locator("#problem")).to_have_text("The token is wrong.")
    expect(page.locator("#map")).to_be_hidden()
    sign_in(page, TOKEN)
    expect(settled(page).locator("#problem")).to_be_hidden()
    assert len(pixels(page, BEST)) > 1000
    assert TOKEN not in page.url + page.content()


def test_another_site_can_neither_call_it_nor_frame_it(browser, service, tmp_path):
    url, page = url_of(service), browser.new_page()
    assert page.goto(url.replace("127.0.0.1", "rebound.test")).status == 403

    (tmp_path / "index.html").write_text(f'<iframe src="{url}"></iframe>')
    files = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), files) as site:
        threading.Thread(target=site.serve_forever, daemon=True).start()
        with page.expect_console_message(lambda line: "frame-ancestors" in line.text):
            page.goto(f"http://other.test:{site.server_port}/")
        site.shutdown()
    ask = """([url, token]) => fetch(`${url}/surefoot.v1.RoutingService/GetStatus`, {
      method: "POST", headers: { "Content-Type": "application/json", Authorization: token },
    }).then(({ status }) => status, () => "blocked")"""
    assert page.evaluate(ask, [url, f"Bearer {TOKEN}"]) == "blocked"
    assert "a page from 'http://other.test" in service.stderr

    policy = page.goto(url).headers["content-security-policy"]
    assert policy.startswith("default-src 'none'") and "unsafe" not in policy
    assert page.evaluate(ask, [url, f"Bearer {TOKEN}"]) == 200
    page.close()


def test_it_follows_traffic(visit, router, admin):
    route = router.budget_for("home", "airport", 0.9)
    page = settled(visit(f"{TRIP}&budget={route.budget_s}"))
    admin.update_traffic([TrafficRow(edge_index=edge, factor=1.3) for edge in route.edges])
    slowed = admin.route("home", "airport", route.budget_s)
    assert slowed.probability < route.probability - 0.01
    expect_chances(page, slowed)


def test_a_reload_redraws_the_roads_and_keeps_the_view(visit, service, router, admin):
    page = settled(visit(TRIP))
    before, home = pixels(page, SIDE_STREET), pixel_of(page, router, "home")
    save_network(generate_city(nodes=900).network(), service.folder)
    admin.reload()
    expect(page.locator("#sets")).to_be_hidden()
    budget_s = float(settled(page).input_value("#slider"))
    expect_chances(page, admin.route("home", "airport", budget_s))
    assert len(pixels(page, SIDE_STREET) - before) > 1000
    assert pixel_of(page, router, "home") == pytest.approx(home, abs=1)


def test_it_follows_a_reload_to_a_network_without_coordinates(visit, service, admin, tmp_path):
    origin, destination = "</title></script><img src=x>", "a&at=b#c <!--"
    street = '<script>document.body.remove()</script>" onclick="x'
    with open(tmp_path / "edges.csv", "w", newline="") as file:
        csv.writer(file).writerows(
            [("from", "to", "name", "samples_s"), (origin, destination, street, "50 100")]
        )
    page = settled(visit(TRIP))
    save_network(load_network(tmp_path / "edges.csv"), service.folder)
    admin.reload()
    expect(page.locator("#hint")).to_contain_text("no coordinates")
    expect(page.locator("#hint")).to_contain_text(origin)
    expect(page.locator("#problem")).to_contain_text("has no node")

    page.goto(f"{url_of(service)}/#" + urlencode({"at": [origin, destination], "budget": 60}, True))
    expect(page.locator("#best-chance")).to_have_text("50.0%")
    expect(page.locator("#steps bdi")).to_have_text([street])
    expect(page.locator("#best-via")).to_have_text(f"via {street}")
    assert places(page) == [origin, destination]
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 2)
