"""Responses reduced to a simple sensor."""

from dataclasses import astuple

import numpy as np
import pytest
from obspy.core.inventory import InstrumentSensitivity, Response
from obspy.core.inventory.response import PolesZerosResponseStage

from catalog.network.responses import from_obspy, simple_sensor


def sensor_from_response(listed, rate_hz):
    return (whole := from_obspy(listed)) and simple_sensor(whole, rate_hz)


def response(unit, gain, stages=()):
    overall = InstrumentSensitivity(gain, 10.0, unit, "COUNTS")
    return Response(instrument_sensitivity=overall, response_stages=list(stages))


@pytest.mark.parametrize(
    ("unit", "gain", "derivative"), [("M/S", 2, 1), ("nm/s", 2e9, 1), ("M/S**2", 2, 2), ("m", 2, 0)]
)
def test_units(unit, gain, derivative):
    sensor = sensor_from_response(response(unit, 2.0), 100)
    assert (sensor.gain, sensor.derivative) == (pytest.approx(gain), derivative)


def test_no_sensor_without_a_gain_for_ground_motion():
    for unusable in (None, Response(), response("PA", 2.0), response("M/S", 0.0)):
        assert sensor_from_response(unusable, 100) is None


def test_a_geophone_is_recovered_from_its_poles():
    w = 2 * np.pi * 2.0
    poles = list(np.roots([1, 2 * 0.7 * w, w**2]))
    stage = PolesZerosResponseStage(
        1, 1.0, 10.0, "M/S", "V", "LAPLACE (RADIANS/SECOND)", 10.0, [0j, 0j], poles
    )
    sensor = sensor_from_response(response("M/S", -5e8, [stage]), 100)
    assert astuple(sensor) == pytest.approx((-5e8, 1, 2.0, 0.7), rel=0.01)
