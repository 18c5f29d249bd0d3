import numpy as np
import pyproj
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from locators.frame import Frame, azimuthal_gap_deg, surface_distance_km

GEOD = pyproj.Geod(ellps="WGS84")
CENTRES = {"pamir": (38, 73), "equator": (0, -78), "fiji": (-17, 179.9), "pole": (-89.7, 40)}
anywhere = pytest.mark.parametrize("centre", CENTRES.values(), ids=CENTRES)


def points_around(centre, rng, reach_km, count=40):
    latitudes, longitudes = np.full(count, centre[0]), np.full(count, centre[1])
    azimuths, metres = rng.uniform(0, 360, count), rng.uniform(0, 1000 * reach_km, count)
    return GEOD.fwd(longitudes, latitudes, azimuths, metres)[1::-1]


@anywhere
@pytest.mark.parametrize(("reach_km", "tolerance_km"), [(50, 0.001), (700, 0.3)])
def test_distances_are_geodesic(centre, reach_km, tolerance_km, rng):
    latitudes, longitudes = points_around(centre, rng, reach_km)
    x, y = Frame(*centre).to_km(latitudes, longitudes)
    mapped = [surface_distance_km(*ends) for ends in zip(x[1:], y[1:], x[:-1], y[:-1])]
    metres = GEOD.inv(longitudes[1:], latitudes[1:], longitudes[:-1], latitudes[:-1])[2]
    assert mapped == pytest.approx(metres / 1000, abs=tolerance_km)


@anywhere
def test_north_turns_a_geodesic_azimuth_into_a_map_direction(centre, rng):
    frame = Frame(*centre)
    for latitude, longitude in zip(*points_around(centre, rng, 400, count=10)):
        x, y = frame.to_km(latitude, longitude)
        x_ahead, y_ahead = frame.to_km(*GEOD.fwd(longitude, latitude, 50, 10)[1::-1])
        on_map = np.degrees(np.arctan2(x_ahead - x, y_ahead - y))
        assert (on_map - frame.north_deg(x, y)) % 360 == pytest.approx(50, abs=0.01)


def test_centre_of_a_network_across_the_antimeridian_lies_within_it():
    frame = Frame.around([-17, -17], [179.0, -179.5])
    assert (frame.latitude, frame.longitude) == pytest.approx((-17, 179.75), abs=0.01)


def test_centre_of_a_ring_around_the_pole_is_the_pole():
    assert Frame.around([89, 89, 89], [0, 120, -120]).latitude == 90


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.floats(-90, 90), st.floats(-180, 180), st.floats(-900, 900), st.floats(-900, 900))
def test_positions_survive_the_round_trip_through_degrees(latitude, longitude, x_km, y_km):
    frame = Frame(latitude, longitude)
    assert frame.to_km(*frame.to_degrees(x_km, y_km)) == pytest.approx((x_km, y_km), abs=1e-3)


@pytest.mark.parametrize(
    ("azimuths", "gap"), [([40], 360), ([0, 90, 180, 270], 90), ([-10, 10, 370], 340)]
)
def test_gap_is_the_widest_empty_sector(azimuths, gap):
    assert azimuthal_gap_deg(np.array(azimuths, float)) == gap


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.lists(st.integers(0, 359), min_size=1, max_size=12), st.integers(-720, 720))
def test_gap_does_not_depend_on_where_north_is(azimuths, turn):
    azimuths = np.array(azimuths, float)
    assert azimuthal_gap_deg(azimuths + turn) == azimuthal_gap_deg(azimuths)
