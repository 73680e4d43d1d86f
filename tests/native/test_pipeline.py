"""The lean compiler gives Python's answers, and yields to numba's own where it cannot."""

import inspect

import numpy as np
import pytest
from llvmlite import ir
from numba.core import codegen
from numba.core.errors import TypingError

from skbary._native import lanes
from skbary._native.pipeline import _Library

ENTRIES = """
@helper
def swap(row, i, j):
    row[i], row[j] = row[j], row[i] + 1

@kernel
def shuffle(arrays, n):
    row, (table, counts) = arrays
    for i in range(n):
        swap(row, i, -1 - i)
        swap(counts, np.int32(-i), np.uint32(i))
        n += counts[i]
        table[-1 - i, i // 2] += table[i, i - 2]
    swap(row, 0, 1)
    return n, table[-1, 1], table.size, table.itemsize, row.strides[0]
"""


def arrays():
    table = np.asfortranarray(np.arange(6, dtype=np.float32).reshape(3, 2))
    return np.arange(14.0)[::-2], (table, np.arange(5, dtype=np.int32))


def check_shuffle(module):
    """Compare with plain Python, and tell whether the lean compiler made the kernel."""
    ours, plain = arrays(), arrays()
    result = module.shuffle(ours, 3)
    module.swap = module.swap.py_func
    assert result == module.shuffle.py_func(plain, 3)
    np.testing.assert_equal(ours, plain)
    [compiled] = module.shuffle.overloads.values()
    return isinstance(compiled.library, _Library)


def test_arrays_of_any_layout_are_read_as_python_reads_them(new_module):
    assert check_shuffle(new_module(ENTRIES))


def test_a_helper_gets_no_machine_code_of_its_own(new_module):
    module = new_module(ENTRIES)
    module.shuffle(arrays(), 3)
    assert len(module.swap.overloads) == 2  # Constants get none of their own.
    for result in module.swap.overloads.values():
        assert result.fndesc.llvm_func_name + ":" not in result.library.get_asm_str()


def test_a_kernel_calls_another_that_python_calls_too(new_module):
    source = """
@kernel
def inner(unused, x):
    return x[1] + len(x)

@kernel
def outer(x):
    return 2 * inner(x, x)
"""
    x = np.arange(5.0)
    for _ in "compiled", "loaded":
        module = new_module(source)
        assert [module.inner(x, x), module.outer(x)] == [6, 12]


def test_numba_takes_over_when_its_internals_change(new_module, monkeypatch):
    monkeypatch.setattr(_Library, "get_function", None)
    assert not check_shuffle(new_module(ENTRIES))


def test_numba_takes_over_for_a_pass_that_is_left_out(new_module):
    source = "@kernel\ndef shift(x):\n    def add(y):\n        return x + y\n    return add(1)\n"
    shift = new_module(source).shift
    assert shift(2) == 3
    assert [type(result.library) for result in shift.overloads.values()] == [codegen.JITCodeLibrary]


def test_a_fault_in_a_kernel_is_reported(new_module):
    with pytest.raises(TypingError, match="no_such_field"):
        new_module("@kernel\ndef faulty(x):\n    return x.no_such_field\n").faulty(1)


@pytest.mark.skipif(
    "typ" not in inspect.signature(ir.IRBuilder.load).parameters,
    reason="This llvmlite has only typed pointers.",
)
def test_lanes_need_no_types_on_pointers(new_module, monkeypatch):
    def bare(method):
        def emit(self, *args):
            address = method(self, *args)
            return ir.values.FormattedConstant(ir.PointerType(), address.get_reference())

        return emit

    for name in "address", "slot", "consecutive":
        monkeypatch.setattr(lanes._Emitter, name, bare(getattr(lanes._Emitter, name)))
    source = """
@kernel
def mix(x, atoms):
    store(x, 8, load(x, 0) + gather(x, 0, atoms, 0, 0) + gather(x, 0, None, 0, 0))
    scatter_add(x, 8, atoms, 0, 0, 1.0)
    scatter_add(x, 8, None, 0, 0, 2.0)
"""
    x = np.arange(16.0)
    new_module(source).mix(x, np.arange(8, dtype=np.int32)[::-1].copy())
    np.testing.assert_array_equal(x[8:], np.arange(8) + 10)
