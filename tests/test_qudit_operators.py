import numpy as np
import pytest

from qiskit_qudit_routing import gates
from qiskit_qudit_routing.qudit_data import clock_operators, spin_operators


@pytest.mark.parametrize("dim", [2, 3, 4, 7])
def test_the_spin_operators_obey_their_algebra(dim):
    (x, y, z), spin = spin_operators(dim), (dim - 1) / 2
    for a, b, c in ((x, y, z), (y, z, x), (z, x, y)):
        assert np.allclose(a @ b - b @ a, 1j * c)
        assert np.array_equal(a, a.conj().T)
    assert np.allclose(x @ x + y @ y + z @ z, spin * (spin + 1) * np.eye(dim))
    assert np.array_equal(z, np.diag(np.linspace(spin, -spin, dim)))
    assert x.real.min() >= 0


@pytest.mark.parametrize("dim", [2, 3, 4, 7])
def test_the_clock_and_the_shift_obey_weyls_relation(dim):
    shift, clock = clock_operators(dim)
    assert np.allclose(clock @ shift, np.exp(2j * np.pi / dim) * shift @ clock)
    assert clock[0, 0] == 1
    assert np.array_equal(shift, gates.QuditShift(dim).level_matrix())


@pytest.mark.parametrize("operators", [spin_operators, clock_operators])
@pytest.mark.parametrize("dim", [1, 1.5, "3"])
def test_a_dimension_is_a_whole_number_from_two(operators, dim):
    with pytest.raises(ValueError, match="levels"):
        operators(dim)
