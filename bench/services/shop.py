"""A web shop with stock, one cart, coupons, and orders that are shipped or cancelled."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from lines import Service

PRICES = {"pen": 3, "mug": 10, "lamp": 25}
ITEMS = list(PRICES)
START_STOCK = 8
POSTAGE = 5
FREE_POSTAGE_FROM = 50


@dataclass
class Order:
    items: dict[str, int]
    paid: int
    code: str
    state: str = "placed"


class Shop(Service):
    BUGS: ClassVar[Sequence[str]] = [
        "stock-check-ignores-cart",  # Adding checks the stock against the new quantity alone.
        "empty-line-kept",  # A line taken down to exactly zero stays, so the cart does not count as empty.
        "free-postage-boundary",  # Postage is charged at exactly the threshold.
        "postage-before-discount",  # Free postage is decided on the price before the discount.
        "voucher-exceeds-price",  # The voucher takes the price of the goods below zero.
        "coupon-survives-checkout",  # The percentage coupon stays applied to the next cart.
        "double-cancel-restocks",  # Cancelling a cancelled order is refused but restocks again.
        "cancel-frees-any-voucher",  # Cancelling frees the voucher even when another order spent it.
    ]
    COMMANDS: ClassVar[dict[str, Sequence[Sequence[object]]]] = {
        "add": [ITEMS, range(1, 6)],
        "remove": [ITEMS, range(1, 6)],
        "coupon": [["tenth", "voucher"]],
        "checkout": [],
        "ship": [range(1, 7)],
        "cancel": [range(1, 7)],
        "restock": [ITEMS, range(1, 11)],
        "cart": [],
        "stock": [ITEMS],
        "order": [range(1, 7)],
    }

    def reset(self) -> str:
        self.shelves = dict.fromkeys(ITEMS, START_STOCK)
        self.basket: dict[str, int] = {}
        self.orders: dict[int, Order] = {}
        self.code = "none"
        self.voucher_spent = False
        return "ok"

    def _total(self) -> int:
        if not self.basket:
            return 0
        goods = sum(PRICES[item] * count for item, count in self.basket.items())
        net = goods - {"none": 0, "tenth": goods // 10, "voucher": 15}[self.code]
        if self.bug != "voucher-exceeds-price":
            net = max(net, 0)
        basis = goods if self.bug == "postage-before-discount" else net
        free = basis > FREE_POSTAGE_FROM if self.bug == "free-postage-boundary" else basis >= FREE_POSTAGE_FROM
        return net if free else net + POSTAGE

    def add(self, item: str, count: int) -> str:
        wanted = self.basket.get(item, 0) + count
        if (count if self.bug == "stock-check-ignores-cart" else wanted) > self.shelves[item]:
            return "not enough stock"
        self.basket[item] = wanted
        return "ok"

    def remove(self, item: str, count: int) -> str:
        if item not in self.basket:
            return "not in cart"
        self.basket[item] -= count
        if self.basket[item] < (0 if self.bug == "empty-line-kept" else 1):
            del self.basket[item]
        return "ok"

    def coupon(self, code: str) -> str:
        if code == "voucher" and self.voucher_spent:
            return "spent"
        self.code = code
        return "ok"

    def checkout(self) -> str:
        if not self.basket:
            return "empty cart"
        order = Order(self.basket, self._total(), self.code)
        self.orders[len(self.orders) + 1] = order
        for item, count in order.items.items():
            self.shelves[item] -= count
        self.basket = {}
        self.voucher_spent |= self.code == "voucher"
        if not (self.code == "tenth" and self.bug == "coupon-survives-checkout"):
            self.code = "none"
        return f"order {len(self.orders)} paid {order.paid}"

    def ship(self, number: int) -> str:
        order = self.orders.get(number)
        if order is None:
            return "no such order"
        if order.state != "placed":
            return f"already {order.state}"
        order.state = "shipped"
        return "ok"

    def cancel(self, number: int) -> str:
        order = self.orders.get(number)
        if order is None:
            return "no such order"
        if order.state == "placed" or (order.state == "cancelled" and self.bug == "double-cancel-restocks"):
            for item, count in order.items.items():
                self.shelves[item] += count
        if order.state != "placed":
            return f"already {order.state}"
        order.state = "cancelled"
        if order.code == "voucher" or self.bug == "cancel-frees-any-voucher":
            self.voucher_spent = False
        return f"refund {order.paid}"

    def restock(self, item: str, count: int) -> str:
        self.shelves[item] += count
        return "ok"

    def cart(self) -> str:
        return f"items {sum(self.basket.values())} coupon {self.code} total {self._total()}"

    def stock(self, item: str) -> str:
        return f"stock {self.shelves[item]}"

    def order(self, number: int) -> str:
        order = self.orders.get(number)
        return f"{order.state} paid {order.paid}" if order else "no such order"


if __name__ == "__main__":
    Shop.serve()
