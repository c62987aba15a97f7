"""The agents' dynamics (1), over steps in which the input is held."""

from detection.algebra import assign, dot
from detection.arrays import Array, Matrices, Matrix, Vector
from detection.compiling import step_kernel, subroutine


@subroutine
def advance(A: Array, B: Array, x: Array, u: Array, scratch: Array) -> None:
    """x ← Ax + Bu: ẋ = Ax + Bu of (1), with A and B sampled. `scratch` is as long as x."""
    for k in range(len(x)):
        scratch[k] = dot(A[k], x) + dot(B[k], u)
    assign(x, scratch)


@subroutine
def move_freely(A: Array, x: Array, steps: int, scratch: Array) -> None:
    """x ← Aᵏx, for k `steps` without input."""
    for _ in range(steps):
        for k in range(len(x)):
            scratch[k] = dot(A[k], x)
        assign(x, scratch)


@step_kernel
def advance_each(A: Matrices, B: Matrices, x: Matrix, scratch: Vector, u: Matrix) -> None:
    """x_i ← A_i x_i + B_i u_i for each agent."""
    for i in range(len(x)):
        advance(A[i], B[i], x[i], u[i], scratch)
