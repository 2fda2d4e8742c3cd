import copy
import pickle

import numpy as np
import pytest

from mimpc._arrays import IntVec, Mat, Vec
from mimpc._jit import entry
from mimpc._simd import add_scaled, dot, padded, zeros
from mimpc._struct import Call, Struct, invoke


class Product(Struct):
    size: int
    A: Mat
    x: Vec
    y: Vec
    calls: IntVec
    gain: float = 2.0
    done: bool = False


class Caller(Struct):
    product: Product
    multiply: Call


@entry
def multiply(p):
    for i in range(p.size):
        p.y[i] = p.gain * dot(p.A[i], p.x, 0, p.size) + p.A[i, i]
    add_scaled(p.y, 3.0, p.x, 0, p.size)
    p.calls[0] += 1
    p.done = True
    return p.calls[0]


@entry
def multiply_twice(c):
    invoke(c.multiply)
    c.product.gain = 5
    return invoke(c.multiply)


def make_caller(n=11):
    rng = np.random.default_rng(0)
    A, x = rng.normal(size=(n, n)), rng.normal(size=n)
    product = Product(size=n, A=padded(A), x=padded(x), y=zeros(n), calls=np.zeros(1, dtype=np.int64))
    return Caller(product=product, multiply=Call(multiply, product)), 5 * A @ x + np.diag(A) + 3 * x


def test_compiled_code_shares_fields_with_python():
    caller, expected = make_caller()
    assert multiply_twice(caller) == 2
    assert caller.product.done is True
    np.testing.assert_allclose(caller.product.y[:11], expected)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda struct: pickle.loads(pickle.dumps(struct))])
def test_a_copy_has_its_own_memory(clone):
    caller, expected = make_caller()
    twin = clone(caller)
    assert Call(multiply_twice, twin).run() == 2
    np.testing.assert_allclose(twin.product.y[:11], expected)
    assert caller.product.calls[0] == 0


def test_an_array_of_the_wrong_type_is_refused():
    caller, _ = make_caller()
    with pytest.raises(TypeError, match="field x"):
        caller.product.x = np.zeros(16, dtype=np.float32)
