"""Rank a fleet, send the best vehicle, guide it, and close a road on its way."""

import random
import tempfile

from surefoot_client import Client, TrafficRow, Vehicle
from surefoot_engine.city import generate_city
from surefoot_workers import Server, Settings

DESTINATION = "hospital"
FLEET = [
    Vehicle("van 1", "depot", time_left_s=690),
    Vehicle("van 2", "airport", time_left_s=480),
    Vehicle("van 3", "station", time_left_s=540),
]
CLOSE_AFTER_ROADS = 5
dice = random.Random(1)


def drive(client: Client, edge: int) -> float:
    """Stands in for the street: draws the time that one road takes."""
    road = client.evaluate(edges=[edge])
    return dice.choices(road.times_s, cum_weights=road.probabilities)[0]


def dispatch(client: Client) -> None:
    ranking = client.rank(DESTINATION, FLEET).vehicles
    for ranked in ranking:
        print(f"{ranked.id}: {ranked.probability:.1%}")
    van = next(vehicle for vehicle in FLEET if vehicle.id == ranking[0].id)
    print(f"Sending {van.id}")

    place, left_s, came_by, roads, street = van.place, van.time_left_s, None, 0, None
    with client.policy(DESTINATION) as policy:
        while not (turn := policy.guide(place, max(left_s, 0), came_by=came_by)).arrived:
            if turn.edge is None or turn.next_node is None:
                raise SystemExit("No open road is left")
            roads += 1
            if roads == CLOSE_AFTER_ROADS:
                report = client.update_traffic([TrafficRow(edge_index=turn.edge, closed=True)])
                print(f"{turn.street} is closed ahead (network version {report.network_version})")
                continue  # The next answer already knows of it.
            if turn.street != street:
                street = turn.street
                print(f"  {left_s:3.0f} s left, {turn.probability:6.1%}: take {street}")
            left_s -= drive(client, turn.edge)
            place, came_by = turn.next_node, turn.edge
    print(f"Arrived {abs(left_s):.0f} s {'early' if left_s >= 0 else 'late'}")


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(generate_city().write(folder), Settings(port=0)) as server,
        Client(server.address) as client,
    ):
        dispatch(client)
