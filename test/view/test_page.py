"""The page in a real browser."""

import itertools
import math
from urllib.parse import urlsplit

import numpy as np
import pytest
from support.view import add_step, network_of, replayed_boats, square, text_of, track

from kmef_ros.view.server import Server
from kmef_ros.view.show import ALWAYS, Show

webdriver = pytest.importorskip("selenium.webdriver")
Keys = webdriver.Keys

LABELS = "map.labels.placed.map(({text}) => text)"


def visit(page, url):
    page.driver.get(url)
    page.until("model.frame !== null && map.camera.width > 1")


def element(page, selector):
    page.until(f"document.querySelector({selector!r}) !== null")
    return page.driver.find_element("css selector", selector)


def press(page, *keys):
    webdriver.ActionChains(page.driver).send_keys(*keys).perform()


def says(page, name, text):
    return page.until(f"{text_of(name)}.includes({text!r}) && {text_of(name)}")


def pixel_of(page, place):
    """In the window."""
    box = "document.getElementById('map').getBoundingClientRect()"
    return np.add(*page.value(f"[map.camera.screen({list(place)}), [{box}.x, {box}.y]]")).tolist()


def colours(page, place, side=1):
    """The RGBA of a square of the map's pixels round a place, (side², 4)."""
    corner = f"...map.camera.screen({list(place)}).map((x) => x - {side // 2})"
    context = "(map.draw(), document.getElementById('map').getContext('2d'))"
    return np.reshape(
        page.value(f"[...{context}.getImageData({corner}, {side}, {side}).data]"), (-1, 4)
    )


def mouse(page, kind, pixel, **more):
    event = {"type": kind, "x": pixel[0], "y": pixel[1], "button": "left", "clickCount": 1, **more}
    page.driver.execute_cdp_cmd("Input.dispatchMouseEvent", event)


def touch(page, kind, *pixels):
    points = [{"x": x, "y": y, "id": index} for index, (x, y) in enumerate(pixels)]
    page.driver.execute_cdp_cmd("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})


def zone_state(tracks=(), watched=True):
    counts = [("person", len(tracks))] * bool(tracks)
    seen = {"watched": watched, "coverage": float(watched), "sensors": ["a"] * watched}
    return {"tracks": tracks, "counts": counts, "occupancy": float(bool(tracks)), **seen}


@pytest.fixture
def boats(page):
    with Server(replayed_boats(), port=0) as server:
        visit(page, server.url)
        yield page


def test_it_waits_for_the_first_step_and_then_draws_each_track_where_it_is(page, show, url):
    show.activity = "Nothing has come yet."
    page.driver.get(url)
    says(page, "banner", "Nothing has come yet.")
    for step, x in enumerate((30, 70), 1):
        add_step(show, 100 * step, track(1, x, class_name="person"))
        page.until(f"model.tracks[0]?.at[0] === {x}")
        assert colours(page, (x, 20)).tolist() == [[255, 180, 84, 255]]
        assert colours(page, (100 - x, 20))[0, 0] < 150
    assert sorted(page.value(LABELS)) == ["1 person", "a", "b"]
    says(page, "tracks", "1 personconfirmed1.0 m/s")


def test_names_stay_text(page):
    odd = "<img src=x onerror=alert(1)><b>"
    network = network_of(
        (odd, "__proto__"), zones={odd: square(0, 0, 10), "constructor": square(20, 0, 10)}
    )
    show = Show(network, odd, live=True)
    add_step(show, 1, track(1, label=odd, class_name=odd, sensors=(odd,)))
    show.archive.add_events([(0.1, "entered", 1, odd, odd)])
    show.set_health(
        ALWAYS,
        {
            "level": "warn",
            "agree": None,
            "nodes": [],
            "problems": [{"level": "warn", "nodes": [odd], "text": odd}],
        },
    )
    with Server(show, port=0) as server:
        visit(page, server.url)
        for name in ("title", "problems", "tracks"):
            says(page, name, odd)
        for name in ("zones", "events"):
            element(page, f"#{name}-tab").click()
            says(page, name, odd)
        press(page, "j")
        says(page, "life", odd)
        assert page.value("document.images.length") == 1


def test_no_label_covers_another_among_150_tracks(page, show, url):
    places = np.random.default_rng(0).uniform((0, 0), (100, 60), (150, 2)).tolist()
    add_step(show, 1, *(track(n, *at, class_name="person") for n, at in enumerate(places, 1)))
    visit(page, url)
    boxes = page.value("(map.draw(), map.labels.placed.map(({box}) => box))")
    assert len(boxes) > 145
    for a, b in itertools.combinations(boxes, 2):
        assert a[2] <= b[0] or b[2] <= a[0] or a[3] <= b[1] or b[3] <= a[1]


def test_empty_occupied_and_blind_zones_differ_in_words_and_in_pattern(page):
    zones = {name: square(30 * index, 10, 25) for index, name in enumerate("xyzw")}
    show = Show(network_of(zones=zones, period=100.0), "zones", live=True)
    states = {"x": zone_state(), "y": zone_state([1]), "z": zone_state(watched=False)}
    add_step(show, 1, zones={**states, "w": {**zone_state(), "coverage": 0.4}})
    with Server(show, port=0) as server:
        visit(page, server.url)
        page.value(
            "[...document.querySelectorAll('[name=views], [name=links]')].map((x) => x.click())"
        )
        empty, occupied, blind = (colours(page, (x, 15), 9)[:, 3] for x in (5, 35, 65))
        assert not empty.any() and occupied.all() and blind.any() and not blind.all()
        assert {"x: empty", "y: 1 × person", "z: blind", "w: empty in the 40 % seen"} <= set(
            page.value(LABELS)
        )
        element(page, "#zones-tab").click()
        says(page, "zones", "No live sensor sees it")


def test_old_data_is_marked_and_no_zone_then_passes_for_empty(page):
    show = Show(network_of(zones={"door": square(0, 0, 10)}), "stale", live=True)
    add_step(show, 1, zones={"door": zone_state()})
    with Server(show, port=0) as server:
        visit(page, server.url)
        says(page, "mode", "Stale")
        assert "door: unknown" in page.value(LABELS)
        for step in range(2, 10_000):
            add_step(show, step, zones={"door": zone_state()})
            if page.value(f"{text_of('mode')} === 'Live' && {LABELS}.includes('door: empty')"):
                return
        pytest.fail("it stayed stale")


def test_a_lost_connection_is_shown_and_the_page_takes_up_whatever_serves_next(page, show):
    add_step(show, 1, track(77))
    with Server(show, port=0) as server:
        visit(page, server.url)
    says(page, "mode", "Disconnected")
    assert element(page, "#banner").is_displayed()
    with Server(replayed_boats(), port=urlsplit(server.url).port):
        says(page, "mode", "Recording")
        page.until("model.tracks.length > 1 && !model.trails.tracks.has(77)")
        assert not element(page, "#banner").is_displayed()


def test_the_mouse_pans_zooms_and_selects(page, show, url):
    add_step(show, 1, track(1), track(2, 60, 40))
    visit(page, url)
    at, scale = pixel_of(page, (30, 20)), page.value("map.camera.scale")
    mouse(page, "mouseWheel", at, deltaX=0, deltaY=-300)
    page.until(f"map.camera.scale > {1.5 * scale}")
    assert math.dist(pixel_of(page, (30, 20)), at) < 2
    to = [at[0] + 50, at[1] + 30]
    for kind, pixel in (("mousePressed", at), ("mouseMoved", to), ("mouseReleased", to)):
        mouse(page, kind, pixel)
    assert math.dist(pixel_of(page, (30, 20)), to) < 2
    assert page.value("model.selected") is None
    for kind in ("mousePressed", "mouseReleased"):
        mouse(page, kind, to)
    says(page, "history-title", "Track 1")
    bar = page.value(
        "(map.draw(), document.getElementById('scale-bar').offsetWidth / map.camera.scale)"
    )
    assert bar == pytest.approx(
        float(page.value(text_of("scale-text")).removesuffix(" m")), rel=0.02
    )


def test_a_tablet_has_the_panels_under_the_map_and_pinches_to_zoom(page, show, url):
    add_step(show, 1, track(1))
    page.resize(800, 1200, touch=True)
    try:
        visit(page, url)
        canvas, panels = (element(page, name).rect for name in ("#map", "aside"))
        assert canvas["width"] == 800 == page.value("document.documentElement.scrollWidth")
        assert canvas["y"] + canvas["height"] <= panels["y"] + 1 < 1000
        assert element(page, "#tracks button").rect["height"] >= 36
        scale = page.value("map.camera.scale")
        touch(page, "touchStart", (350, 400), (450, 400))
        touch(page, "touchMove", (300, 400), (500, 400))
        touch(page, "touchEnd")
        page.until(f"Math.abs(map.camera.scale / {scale} - 2) < 0.01")
    finally:
        page.resize(1400, 820)


def test_the_keyboard_does_it_all(page, show, url):
    add_step(show, 1, track(4), track(9, 60, 40, label="cart"))
    visit(page, url)
    camera = "[...map.camera.centre, map.camera.scale]"
    fitted = page.value(camera)
    press(page, Keys.RIGHT, Keys.UP, "+")
    assert (np.array(page.value(camera)) > fitted).all()
    press(page, "f")
    page.until(f"{camera}.every((x, index) => x === {fitted}[index])")
    press(page, "j", "j", "c")
    page.until("model.selected === 9 && map.camera.centre.join() === '60,40'")
    press(page, Keys.ESCAPE, "/", "cart")
    page.until("document.getElementById('tracks').children.length === 1")
    press(page, Keys.TAB, Keys.ENTER)
    says(page, "history-title", "Track 9")
    press(page, Keys.ENTER)  # on the button that goes back
    page.until("model.selected === null && document.activeElement.dataset.key === '9'")


def test_an_ended_track_tells_why_and_who_fed_it(page, show, url):
    for step in range(1, 40):
        add_step(show, step, *[track(5, sensors=("a", "b"), existence=0.8)] * (step < 20))
    show.archive.add_events([(2.0, "ended", 5, "", "it left every sensor's view")])
    visit(page, url)
    element(page, "#ended button").click()
    says(page, "life", "It left every sensor's view")
    assert element(page, "#chart").get_attribute("aria-label").endswith("80 %. Fed by: a, b.")
    page.until(f"{LABELS}.includes('5: ended')")


def test_a_recording_plays_pauses_steps_and_seeks(boats):
    boats.until("model.frame.t > 0.5")
    press(boats, Keys.SPACE)
    paused = boats.until("!player.playing && Math.abs(model.frame.t - player.t) < 1e-9 && player.t")
    press(boats, ".", ".", ",")
    boats.until(f"Math.abs(model.frame.t - {paused + 0.2}) < 1e-9")
    element(boats, "#slider").send_keys(Keys.END)
    says(boats, "elapsed", "0:25.0 / 0:25.0")
    boats.until("model.frame.t === 25")
    assert boats.value("model.trails.truth.get('ferry').length") > 20
    element(boats, "#play").click()
    boats.until("model.frame.t < 20")


def test_an_event_leads_to_its_track_and_its_time(boats):
    boats.value("player.pauseAt(13)")
    element(boats, "#events-tab").click()
    event = boats.until(
        "model.frame.t === 13 && model.log.events[0]?.kind === 'entered' && model.log.events[0]"
    )
    says(boats, "events", f"{event['track']} entered fairway")
    element(boats, "#events button").click()
    boats.until(f"model.selected === {event['track']} && model.frame.t === {event['t']}")


def test_a_problem_is_told_with_its_node(boats):
    boats.value("player.pauseAt(15)")
    says(boats, "level", "Healthy")
    says(boats, "agreement", "The nodes agree")
    element(boats, "#nodes summary").click()
    assert "Link to camera" in says(boats, "nodes", "1 m declared")
    boats.value("player.pauseAt(24)")
    says(boats, "problems", "pier")
    assert "pier: error" in boats.value(LABELS)


def test_a_range_difference_is_drawn_where_it_holds(page, url):
    page.driver.get(url)
    curve = np.array(
        page.value("(await import('/draw_sensors.js')).hyperbola([1, 2], [7, -3], -4, 50)")
    )
    own, reference = (np.linalg.norm(curve - at, axis=1) for at in ((1, 2), (7, -3)))
    np.testing.assert_allclose(own - reference, -4)
    assert own.max() > 50
