"""What rclpy does not offer, from rcl below it, whose C interface the distributions share."""

import ctypes
from collections.abc import Iterator
from typing import Any

import numpy as np
from rclpy.impl.implementation_singleton import rclpy_implementation as _rclpy
from rclpy.node import Node
from rclpy.subscription import Subscription

_NOTHING_TAKEN = 401


class _Allocator(ctypes.Structure):
    _fields_ = (("functions_and_state", ctypes.c_void_p * 5),)


class _SerializedMessage(ctypes.Structure):
    """An rcutils_uint8_array_t, which lives until the last view of it is gone."""

    _fields_ = (
        ("buffer", ctypes.c_void_p),
        ("length", ctypes.c_size_t),
        ("capacity", ctypes.c_size_t),
        ("allocator", _Allocator),
    )

    def __del__(self) -> None:
        _rcl.rcutils_uint8_array_fini(ctypes.byref(self))


class _Owner:
    """Lends NumPy the message's memory."""

    def __init__(self, message: _SerializedMessage) -> None:
        self._message = message
        data, shape = (message.buffer, True), (message.length,)
        self.__array_interface__ = {"version": 3, "data": data, "shape": shape, "typestr": "|u1"}


_rcl = ctypes.PyDLL(_rclpy.__file__)  # Symbols are also sought in the libraries that it links to.
_rcl.rcl_node_get_graph_guard_condition.argtypes = [ctypes.c_void_p]
_rcl.rcl_node_get_graph_guard_condition.restype = ctypes.c_void_p
_rcl.rcl_wait_set_add_guard_condition.argtypes = [ctypes.c_void_p] * 3
_rcl.rcl_take_serialized_message.argtypes = [ctypes.c_void_p] * 4
_rcl.rcutils_get_default_allocator.restype = _Allocator
_ALLOCATOR = _rcl.rcutils_get_default_allocator()


def _check(code: int, action: str) -> None:
    if code:
        _rcl.rcutils_reset_error()
        raise RuntimeError(f"rcl could not {action} (error {code})")


class GraphEvent:
    """The node's guard condition for publishers, subscribers and nodes that come or go."""

    def __init__(self, node: Node) -> None:
        self.pointer: int = _rcl.rcl_node_get_graph_guard_condition(node.handle.pointer)

    def add_to(self, wait_set: Any) -> None:
        code = _rcl.rcl_wait_set_add_guard_condition(wait_set.pointer, self.pointer, None)
        _check(code, "wait for the graph")


def waiting_views(subscription: Subscription) -> Iterator[memoryview]:
    """Serialised messages, without the copy that rclpy makes of each."""
    with subscription.handle:
        while True:
            message = _SerializedMessage(allocator=_ALLOCATOR)
            arguments = subscription.handle.pointer, ctypes.byref(message), None, None
            if (code := _rcl.rcl_take_serialized_message(*arguments)) == _NOTHING_TAKEN:
                return
            _check(code, "take a message")
            yield np.asarray(_Owner(message)).data if message.length else memoryview(b"")
