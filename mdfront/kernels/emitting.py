"""Pieces of LLVM code, for the few loops that Numba does not compile well."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir


def splat(builder: Any, value: Any, lanes: int) -> Any:
    """A vector with the value in every lane."""
    vector = builder.insert_element(ir.VectorType(value.type, lanes)(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), lanes)(None))


def variable(builder: Any, first: Any) -> Any:
    """Made in the entry block, where LLVM turns it into a register."""
    with builder.goto_entry_block():
        builder.position_at_start(builder.block)
        slot = builder.alloca(first.type)
    builder.store(first, slot)
    return slot


@contextmanager
def counting(builder: Any, count: Any, unrolled: int = 1) -> Iterator[Any]:
    """Repeats what is emitted inside it, at least once, and gives the round's number."""
    counter, body = variable(builder, count.type(0)), builder.append_basic_block()
    builder.branch(body)
    builder.position_at_end(body)
    number = builder.load(counter)
    yield number
    following, end = builder.add(number, count.type(1)), builder.append_basic_block()
    builder.store(following, counter)
    branch = builder.cbranch(builder.icmp_signed("<", following, count), body, end)
    if unrolled > 1:
        module = builder.module
        hint = module.add_metadata(["llvm.loop.unroll.count", ir.IntType(32)(unrolled)])
        loop = module.add_metadata([module.get_unique_name("loop"), hint])
        loop.operands = (loop, hint)  # LLVM knows a loop's hints by their naming themselves first.
        branch.set_metadata("llvm.loop", loop)
    builder.position_at_end(end)
