"""The Kalman filter and the unknown-input observer, against the textbook's matrix forms."""

import numpy as np
import pytest
from pytest import approx

from trustsync.defences import KalmanFilter, UnknownInputObserver


def random_model(seed, n=3, m=2, p=3):
    rng = np.random.default_rng(seed)
    Q, R = (f @ f.T + 0.1 * np.eye(len(f)) for f in (rng.normal(size=(k, k)) for k in (n, p)))
    C = rng.normal(size=(p, n))
    return rng, 0.5 * rng.normal(size=(n, n)), rng.normal(size=(n, m)), Q, R, C


def first_estimate(y, C, R):
    P = np.linalg.inv(C.T @ np.linalg.solve(R, C))
    return P @ C.T @ np.linalg.solve(R, y), P


def textbook(x, P, y, C, R):
    S = C @ P @ C.T + R
    K, innovation = P @ C.T @ np.linalg.inv(S), y - C @ x
    rest = np.eye(len(x)) - K @ C
    P = rest @ P @ rest.T + K @ R @ K.T
    return x + K @ innovation, P, K, S, innovation @ np.linalg.solve(S, innovation)


@pytest.mark.parametrize(("seed", "tolerance", "p"), [(0, 0.0, 3), (1, 0.3, 4)])
def test_each_row_is_the_textbook_filter_across_gaps(seed, tolerance, p):
    rng, A, B, Q, R, C = random_model(seed, p=p)
    ours = KalmanFilter(A, B, Q, R, C, rows=2, tolerance=tolerance, history=3)
    ours.allowance[1], y = 0.7, rng.normal(size=(2, p))
    assert not ours(y).any()
    theirs = [first_estimate(own, C, R) for own in y]
    assert ours.x_prior == approx(np.array([x for x, _ in theirs]))
    for elapsed in ([1, 3], [0, 2], [3, 1], [1, 0]):
        y, u = rng.normal(size=(2, p)), rng.normal(size=(2, 3, 2))
        z = ours(y, u.reshape(2, 6), elapsed)
        for i, (x, P) in enumerate(theirs):
            for v in u[i, : elapsed[i]][::-1]:
                beta = tolerance * (np.abs(A - np.eye(3)) @ np.abs(x) + np.abs(B) @ np.abs(v))
                x, P = A @ x + B @ v, A @ P @ A.T + Q + np.diag(beta**2 / 4 + 0.49 * i)
            square = 0.0
            if elapsed[i]:
                prior, (x, P, K, S, square) = x, textbook(x, P, y[i], C, R)
                assert (ours.K[i], ours.S[i]) == (approx(K), approx(S))
                assert ours.x_prior[i] == approx(prior)
                assert ours.unexplained[i] == approx(np.linalg.norm(x - prior))
                assert ours.model_error[i] == approx(np.linalg.norm(beta), abs=1e-10)
            assert (ours.x[i], ours.P[i], z[i] @ z[i]) == (approx(x), approx(P), approx(square))
            assert ours.deviation[i] == approx(np.trace(P) ** 0.5)
            theirs[i] = x, P


def test_without_process_noise_it_fits_a_line_by_least_squares():
    y = 3 + 0.5 * np.arange(30) + np.random.default_rng(0).normal(size=30)
    line = KalmanFilter([[1, 1], [0, 1]], np.zeros((2, 0)), 0, 4, [[1, 0]])
    assert not (line.x.any() or line.P.any())
    line([y[0]])
    assert line.P[0] == approx(np.diag([4, 4e6]))
    line([y[1]], elapsed=1)
    for k in range(3, 30, 2):  # without inputs, it bridges any gap
        line([y[k]], elapsed=2)
    kept = np.r_[0, 1:30:2]
    fit, covariance = np.polyfit(kept - 29, y[kept], 1, cov="unscaled")
    assert (line.x[0], line.P[0]) == (approx(fit[::-1]), approx(4 * covariance[::-1, ::-1]))


def test_its_innovation_is_white_whatever_the_input():
    rng, A, B, Q, R, C = random_model(2)
    ours, x = KalmanFilter(A, B, Q, R, C, rows=400), np.zeros((400, 3))
    for _ in range(3):
        u = 100 * rng.normal(size=(400, 2))
        x = x @ A.T + u @ B.T + rng.multivariate_normal(np.zeros(3), Q, 400)
        z = ours(x @ C.T + rng.multivariate_normal(np.zeros(3), R, 400), u)
    assert z.T @ z / 400 == approx(np.eye(3), abs=0.2)


def test_it_starts_again_when_told_and_after_a_gap_that_no_input_bridges():
    ours = KalmanFilter(1, 1, Q=0, R=4, rows=3)
    for y in (1.0, 3.0):
        ours(np.full((3, 1), y))
    assert not ours([[9.0]] * 3, elapsed=[2, 0, 0]).any()
    ours.restart(np.array([False, True, False]), np.full((3, 1), 7.0))
    assert (ours.x.ravel(), ours.P.ravel()) == (approx([9, 7, 2]), approx([4, 4, 2]))
    assert ours.deviation == approx([2, 2, 2**0.5])


def test_a_nonlinear_prediction_takes_the_place_of_the_linear_one():
    ours = KalmanFilter(1, 1, Q=0, R=0.5, rows=2)
    ours([[1.0], [1.0]])
    z = ours([[5.0], [5.0]], 1.0, [1, 0], expected=np.array([[3.0], [3.0]]))
    assert (z.ravel(), ours.x.ravel()) == (approx([2, 0]), approx([4, 1]))
    assert ours.x_prior.ravel() == approx([3, 1])


def test_rounding_neither_passes_for_an_innovation_nor_spoils_the_covariance():
    turn = np.array([[0.6, -0.8], [0.8, 0.6]])
    ours, x = KalmanFilter(turn, np.eye(2), 1e-12, 1e-12, tolerance=0.05), np.array([1e9, 3e9])
    exact = KalmanFilter(turn, np.eye(2), 0, 1e-18)
    ours(x), exact(x)
    exact(x := turn @ x)
    assert exact.model_error == approx(2**0.5 * 4e-4) and np.abs(exact(turn @ x)).max() < 1
    ours(x), ours([0, 0], -turn @ x)
    assert np.linalg.eigvalsh(ours.P[0]) == approx([1e-12, 1e-12], rel=1e-3, abs=0)


def test_the_observer_is_the_kalman_filter_for_a_disturbance_of_infinite_variance():
    rng, A, B, Q, R, C = random_model(3, p=4)
    E, y = rng.normal(size=(3, 1)), rng.normal(size=4)
    ours, (x, P) = UnknownInputObserver(A, B, E, Q, R, C), first_estimate(y, C, R)
    ours(y)
    assert not ours.disturbance.any()
    assert (approx(E), approx(0 * E)) == (ours.H @ C @ E, ours.T @ E)
    for _ in range(4):
        y, u = rng.normal(size=4), rng.normal(size=2)
        z, prior = ours(y, u)[0], A @ x + B @ u
        x, P, *_, square = textbook(prior, A @ P @ A.T + Q + 1e7 * E @ E.T, y, C, R)
        assert (ours.x[0], ours.P[0]) == (approx(x, abs=1e-5), approx(P, abs=1e-5))
        assert z @ z == approx(square, rel=1e-5)
        assert ours.unexplained == approx(np.linalg.norm(x - prior), rel=1e-5)


def test_the_observer_sees_an_attack_unless_that_enters_as_the_disturbance_does():
    A, B, E = np.array([[1, 0.1], [0, 1]]), np.array([[0.0], [1]]), np.array([[1.0], [0]])
    ours = UnknownInputObserver(A, B, E, 0, 1e-4, rows=3, tolerance=0.02)
    ours(np.zeros((3, 2)))
    z = ours([[50, 0], [0, 50], [1, 1]], 0, [1, 1, 2])
    assert np.linalg.norm(z, axis=1) == approx([0, 50 / 2e-4**0.5, 0])
    assert (ours.disturbance[:, 0], ours.allowance) == (approx([50, 0, 0]), approx([0.5, 0, 0]))
    ours([[7, 0]] * 3, expected=np.full((3, 2), 3.0))
    assert ours.disturbance[:, 0] == approx([4, 4, 4])


def test_by_default_the_observer_allows_for_no_model_error_and_no_input():
    ours = UnknownInputObserver(np.eye(2), np.eye(2), [[1], [0]], 0, 0.5)
    ours([1, 1])
    assert ours([9, 3])[0] == approx([0, 2]) and not ours.allowance.any()


def test_the_observer_needs_its_rank_condition():
    with pytest.raises(ValueError, match="rank CE = rank E"):
        UnknownInputObserver(np.eye(2), [[0], [1]], [[0], [1]], 0, 1, [[1, 0]])


def test_a_row_without_a_measurement_stays_as_it_is_beside_one_that_has_one():
    A, R = [[0.9, 0.3, 0], [-0.2, 0.7, 0.1], [0.3, 0, 0.8]], np.eye(3) + 0.3
    residual = KalmanFilter(A, np.ones((3, 1)), 0.1, R, rows=3, tolerance=0.1)
    for y in np.random.default_rng(0).normal(size=(3, 3, 3)):
        residual(y, 1.0, elapsed=[1, 1, 0])
    assert not (residual.x[2].any() or residual.P[2].any())  # it has yet to start
    found = residual.x, residual.P, residual.x_prior, residual.model_error
    before = [each[1].copy() for each in found]
    z = residual([[1, 2, 3], [np.nan] * 3, [0, 0, 0]], 5.0, elapsed=[1, 0, 0])
    assert all(np.array_equal(now[1], then) for now, then in zip(found, before, strict=True))
    assert z[0].all() and not z[1:].any()
    assert np.array_equal(residual.P[0], residual.P[0].T)
