"""The model's transfers, orders and payment of fines."""

import math
from fractions import Fraction

from tests.contracts.reference.state import BARRED, TONNE, Order, State, demand


class Market(State):
    def transfer(self, sender, recipient, grams):
        self._debit(self.credits, sender, grams)
        self.credits[recipient] += grams
        if recipient != sender:
            self._trading_open()
            self._keeps(sender, self.credits[sender] + self.escrowed(sender))
            self._count_purchase(recipient, grams)

    def pay_fine(self, sender, payee, money):
        site = self._calling_site(sender)
        demand(payee == self.roles["regulator"], "NotRegulator")
        demand(0 < money <= self.fines_due(site), "FineNotDue")
        site.money_paid += money
        self._debit(self.money, sender, money)
        self.money[payee] += money
        self.events.append(("FinePaid", site.number, payee, money))

    def refund_fine(self, sender, key, money):
        site = self._calling_site(key)
        demand(sender == self.roles["regulator"], "NotRegulator")
        demand(0 < money <= -self.fines_due(site), "FineNotDue")
        site.money_paid -= money
        self._debit(self.money, sender, money)
        self.money[key] += money
        self.events.append(("FineRefunded", site.number, money))

    def place(self, sender, request, against):
        buying, grams, price, last_period, expires_at, ref, _cause = request
        self._trading_open()
        demand(sender not in self.replaced, "KeyReplaced")
        demand(grams > 0, "EmptyOrder")
        demand(not ref or (sender, ref) not in self.refs, "DuplicateOrder")
        self.refs.add((sender, ref))
        deposit = math.ceil(Fraction(grams * price, TONNE)) if buying else 0
        order = Order(sender, buying, grams, price, last_period, expires_at, deposit)
        demand(not self._lapsed(order), "AlreadyExpired")
        if buying:
            demand(grams <= self.room(sender), "PurchaseLimitExceeded")
            self._debit(self.money, sender, deposit)
        else:
            self._keeps(sender, max(self.credits[sender] - grams, 0))
            self._debit(self.credits, sender, grams)
        self.order_count = new = self.order_count + 1
        self.orders[new] = order
        for other in against:
            self._trade(*((new, other) if buying else (other, new)))
            if other != new:
                self._drop_if_small(other)
            if new not in self.orders:
                break
        demand(order.remaining >= self.lot or order.remaining < grams, "LotTooSmall")
        self._drop_if_small(new)

    def cross(self, sender, buy_number, sell_number):
        self._trading_open()
        demand(self._trade(buy_number, sell_number), "OrdersDoNotMeet")
        self._drop_if_small(buy_number)
        self._drop_if_small(sell_number)

    def cancel(self, sender, number):
        demand(number in self.orders, "OrderNotOpen")
        order = self.orders[number]
        lapsing = self.closing and order.last_period == self.period
        demand(sender == order.owner or lapsing or self._lapsed(order), "NotOrderOwner")
        self._cancel(number)

    def remove(self, sender, number, reason):
        self._role(sender, "regulator")
        demand(number in self.orders, "OrderNotOpen")
        self._cancel(number)

    def _drop_if_small(self, number):
        if number in self.orders and self.orders[number].remaining < self.lot:
            self._cancel(number)

    def _cancel(self, number):
        order = self.orders[number]
        self.events.append(("OrderCancelled", number, order.owner, order.remaining))
        self._retire(number)

    def _trade(self, buy_number, sell_number):
        buy, sell = self.orders.get(buy_number), self.orders.get(sell_number)
        if not (buy and sell and buy.buying and not sell.buying and buy.price >= sell.price):
            return False
        if self._lapsed(buy) or self._lapsed(sell):
            return False
        demand(buy.owner != sell.owner, "SelfTrade")
        grams = min(buy.remaining, sell.remaining, self.room(buy.owner), self.sellable(sell.owner))
        if grams == 0:
            return False
        price = self.orders[min(buy_number, sell_number)].price
        self.events.append(("OrderFilled", buy.owner, sell.owner, self.period, grams, price))
        self._count_purchase(buy.owner, grams)
        self.credits[buy.owner] += grams
        paid_before = math.floor(sell.value)
        for number, order in ((buy_number, buy), (sell_number, sell)):
            order.remaining -= grams
            order.value += Fraction(grams * price, TONNE)
            if order.remaining == 0:
                self._retire(number)
        self.money[sell.owner] += math.floor(sell.value) - paid_before
        return True

    def _retire(self, number):
        order = self.orders.pop(number)
        if order.buying:
            self.money[order.owner] += order.deposit - math.ceil(order.value)
        else:
            self.credits[order.owner] += order.remaining

    def _lapsed(self, order):
        return 0 < order.last_period < self.period or 0 < order.expires_at <= self.now

    def sellable(self, seller):
        return max(self.credits[seller] + self.escrowed(seller) - self.withheld(seller), 0)

    def _keeps(self, seller, kept):
        demand(self.withheld(seller) != BARRED, "SiteInArrears")
        demand(kept >= self.withheld(seller), "CreditsWithheld")

    def _count_purchase(self, buyer, grams):
        demand(buyer not in self.replaced, "KeyReplaced")
        demand(grams <= self.room(buyer), "PurchaseLimitExceeded")
        if site := self.site_of(buyer):
            site.now.bought += grams

    def _debit(self, balances, owner, amount):
        demand(amount <= balances[owner], "ERC20InsufficientBalance")
        balances[owner] -= amount

    def _trading_open(self):
        demand(self.trading, "TradingOff")
        self._open(self.period)
