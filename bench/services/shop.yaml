# A web shop with stock, one cart, coupons, and orders that are shipped or cancelled.
vars:
  shelves: {pen: 8, mug: 8, lamp: 8}
  basket: {pen: 0, mug: 0, lamp: 0}
  orders: {} # from a number to its items, price, coupon and state
  applied: none
  voucher_spent: false
define:
  units: sum(values(basket))
  goods: 3 * basket.pen + 10 * basket.mug + 25 * basket.lamp
  discount: "applied == 'tenth' ? goods / 10 : applied == 'voucher' ? 15 : 0"
  net: max(goods - discount, 0)
  total: "units == 0 ? 0 : net >= 50 ? net : net + 5"
  known: number in orders
  pending: known && orders[number].state == 'placed'
params:
  item: [pen, mug, lamp]
  count: 1..5
  code: [tenth, voucher]
  number: 1..6
  delivery: 1..10
inputs:
  add: {send: "add {{item}} {{count}}"}
  remove: {send: "remove {{item}} {{count}}"}
  coupon: {send: "coupon {{code}}"}
  ship: {send: "ship {{number}}"}
  cancel: {send: "cancel {{number}}"}
  restock: {send: "restock {{item}} {{delivery}}"}
  stock: {send: "stock {{item}}"}
  order: {send: "order {{number}}"}
outputs:
  no_stock: {text: not enough stock}
  not_in_cart: {text: not in cart}
  empty_cart: {text: empty cart}
  no_order: {text: no such order}
  already: {text: "already {{state}}"}
  ordered: {text: "order {{n}} paid {{price}}", params: {n: int, price: int}}
  refund: {text: "refund {{price}}", params: {price: int}}
  contents: {text: "items {{n}} coupon {{name}} total {{price}}", params: {n: int, price: int}}
  level: {text: "stock {{n}}", params: {n: int}}
  details: {text: "{{state}} paid {{price}}", params: {state: [placed, shipped, cancelled], price: int}}
initial: open
states:
  open:
    add?:
      - if: basket[item] + count <= shelves[item]
        reply: ok!
        do:
          basket[item]: basket[item] + count
      - {if: else, reply: no_stock!}
    remove?:
      - if: basket[item] > 0
        reply: ok!
        do:
          basket[item]: max(basket[item] - count, 0)
      - {if: else, reply: not_in_cart!}
    coupon?:
      - {if: code == 'voucher' && voucher_spent, reply: spent!}
      - {if: else, reply: ok!, do: {applied: code}}
    checkout?:
      - if: units > 0
        reply: ordered!(size(orders) + 1, total)
        do:
          orders[size(orders) + 1]: "{'items': basket, 'paid': total, 'code': applied, 'state': 'placed'}"
          shelves: shelves.transformMap(k, v, v - basket[k])
          basket: basket.transformMap(k, v, 0)
          voucher_spent: voucher_spent || applied == 'voucher'
          applied: "'none'"
      - {if: else, reply: empty_cart!}
    ship?:
      - {if: "!known", reply: no_order!}
      - if: pending
        reply: ok!
        do:
          orders[number]['state']: "'shipped'"
      - {if: else, reply: "already!(orders[number].state)"}
    cancel?:
      - {if: "!known", reply: no_order!}
      - if: pending
        reply: refund!(orders[number].paid)
        do:
          orders[number]['state']: "'cancelled'"
          shelves: shelves.transformMap(k, v, v + orders[number].items[k])
          voucher_spent: voucher_spent && orders[number].code != 'voucher'
      - {if: else, reply: "already!(orders[number].state)"}
    restock?:
      reply: ok!
      do:
        shelves[item]: shelves[item] + delivery
    cart?:
      reply: contents!(units, applied, total)
    stock?:
      reply: level!(shelves[item])
    order?:
      - if: known
        reply: details!(orders[number].state, orders[number].paid)
      - {if: else, reply: no_order!}
