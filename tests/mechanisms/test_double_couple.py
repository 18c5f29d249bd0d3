import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from obspy.imaging.beachball import aux_plane
from scipy.spatial.transform import Rotation

from mechanisms import DoubleCouple, radiation, tensor
from mechanisms.double_couple import even_grid, kagan_deg

planes = st.builds(DoubleCouple, st.floats(0, 360), st.floats(0, 90), st.floats(-180, 180))
seeded = settings(derandomize=True, deadline=None, max_examples=60)


@seeded
@given(planes)
def test_both_planes_and_the_tensor_are_one_source(plane):
    for same in (plane.auxiliary(), DoubleCouple.from_tensor(3e15 * plane.moment_tensor())):
        assert same.moment_tensor() == pytest.approx(plane.moment_tensor(), abs=1e-9)
        assert plane.kagan_deg(same) < 1e-3


def test_the_auxiliary_plane_is_obspys():
    found = DoubleCouple(233, 66, -6).auxiliary()
    assert list(vars(found).values()) == pytest.approx(aux_plane(233, 66, -6))


@seeded
@given(planes, st.floats(1, 85), st.integers(0, 99))
def test_the_kagan_angle_is_the_rotation(plane, angle_deg, seed):
    axis = np.random.default_rng(seed).normal(size=3)
    turn = Rotation.from_rotvec(angle_deg * axis / np.linalg.norm(axis), degrees=True)
    turned = DoubleCouple.from_vectors(*turn.apply(plane.vectors()))
    assert plane.kagan_deg(turned) == pytest.approx(angle_deg, abs=1e-4)


@seeded
@given(planes)
def test_the_grid_leaves_no_hole(plane):
    assert kagan_deg(*even_grid(5.0), *plane.vectors()).min() < 5


def test_radiation_has_the_known_mean_squares():
    """4/15 for P and 2/5 for S (Aki and Richards 2002, problem 4.6)."""
    azimuth, cosine = np.meshgrid(np.arange(0.5, 360), np.linspace(-0.9975, 0.9975, 400))
    pattern = radiation(
        DoubleCouple(20, 50, 70).moment_tensor(), azimuth, np.degrees(np.arccos(cosine))
    )
    p, sv, sh = np.mean(pattern**2, axis=(1, 2))
    assert (p, sv + sh) == pytest.approx((4 / 15, 2 / 5), rel=1e-3)


def test_a_published_tensor_gives_its_published_plane_and_size():
    """The mttime solution of the East Bay earthquake of 2019-07-16."""
    listed = 1e15 * np.array([-0.3037, -2.836, 3.458, 1.033, -1.066, 1.067])
    full = tensor.from_spherical(*listed)
    assert DoubleCouple.from_tensor(full).kagan_deg(DoubleCouple(233, 66, -6)) < 1
    assert tensor.moment_magnitude(full) == pytest.approx(4.31, abs=0.01)
    assert tensor.spherical_components(full) == pytest.approx(listed)
    assert tensor.to_tensor(tensor.to_coefficients(full)) == pytest.approx(full)
