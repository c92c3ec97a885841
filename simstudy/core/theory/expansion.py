"""The O(1/n) expansions of E[Q] and E[Q²] for any one-parameter effect.

The source is Kulinskaya, Dollinger and Bjørkestøl 2009: equations 2 and 3, and the appendix.
A study has the weight w, whose derivatives in the effect are f′ and f″, and its estimate has the
central moments m₂ to m₆. With W = Σw, the code writes

    p = w/W,  U = 1 − p,  f = f′/W,  h = f″/W,  m[r] = W m_r

Powers are written as products, because NumPy's `**` may round differently between processors.
"""

import numpy as np

from ..system.arrays import Array
from .effects import StudySizes
from .hedges import DrawnSizes, hedges

# The highest moment of the estimate in the expansion of each moment of Q.
ORDER_FOR_MEAN, ORDER_FOR_SECOND = 4, 6


class Expansion:
    """Both moments at each common effect in `theta`.

    Terms have the shape (sizes, thetas). Equal studies need no axis of sizes, nor then does a
    single θ need one of its own: plain numbers are several times as quick as tiny arrays.
    """

    def __init__(self, studies: StudySizes | DrawnSizes, theta: Array) -> None:
        self._counts = np.array(studies.counts, dtype=float)[:, None]
        self._I = float(sum(studies.counts))
        self._are_equal = len(studies.counts) == 1

        def evaluate(function: str, *order: int) -> Array:
            values = studies.evaluate(function, theta, *order)
            if not self._are_equal:
                return values
            return values[0, 0] if len(theta) == 1 else values[0]

        w = evaluate("weight")
        self.W = self._sum(w)
        self.p = w / self.W
        self.U = 1 - self.p
        self.f = evaluate("weight_d1") / self.W
        self.h = evaluate("weight_d2") / self.W
        self.m = {r: evaluate("central_moment", r) * self.W for r in range(2, 7)}

    def _sum(self, terms: Array) -> Array:
        """Σ over the studies."""
        return self._I * terms if self._are_equal else (self._counts * terms).sum(0)

    def _pairs(self, a: Array, b: Array) -> Array:
        """Σ a_i b_j over ordered i ≠ j."""
        return self._sum(a) * self._sum(b) - self._sum(a * b)

    def _triples(self, a: Array, b: Array, c: Array) -> Array:
        """Σ a_i b_j c_k over ordered, distinct i, j, k."""
        return self._pairs(a, b) * self._sum(c) - self._pairs(a * c, b) - self._pairs(a, b * c)

    def mean(self, published: bool) -> Array:
        """E[Q], with one entry for each θ. Equation 2, as derived, is

            E[Q] = Σ(pU m[2] + U²(f m[3] + (h/2 − f²) m[4]))
                   − ((ΣUf m[2])² + (Σpf m[2])²)/W + Σ(1 − 2p + 3p²) f² m[2]²/W
                   − (Σp² m[2]) (Σ(f² − h/2) m[2])/W − Σp²h m[2]²/(2W)

        As `published`, with the three slips that the manual lists, its last line is

                   − (Σp m[2]) (Σ(f² − h/(2W²)) m[2])/W² − Σp²h m[2]²/(2W²)
        """
        p, U, f, h, W, total = self.p, self.U, self.f, self.h, self.W, self._sum
        m2, m3, m4 = self.m[2], self.m[3], self.m[4]
        ff = f * f
        by_rest = total(U * f * m2)
        by_share = total(p * f * m2)
        agreed = (
            total(p * U * m2 + U * U * (f * m3 + (h / 2 - ff) * m4))
            - (by_rest * by_rest + by_share * by_share) / W
            + total((1 - 2 * p + 3 * p * p) * ff * m2 * m2) / W
        )
        last = total(p * p * h * m2 * m2) / (2 * W)
        if published:
            return agreed - total(p * m2) * total((ff - h / (2 * W * W)) * m2) / (W * W) - last / W
        return agreed - total(p * p * m2) * total((ff - h / 2) * m2) / W - last

    def second(self) -> Array:
        """E[Q²], with one entry for each θ: equation 3, with the appendix's derivatives of Q².

        It is the Taylor series of Q² in the studies' errors, by the orders of their moments:

            one_study   Σ over i of the terms in m₄, m₅ and m₆
            orders_22   Σ over i ≠ j of those in m₂(i) m₂(j), and likewise orders_32 and orders_42
            orders_222  Σ over distinct i, j, k of those in m₂(i) m₂(j) m₂(k)

        Each term is a product of one-study factors, so all the sums cost O(I).
        """
        p, U, f, h, W = self.p, self.U, self.f, self.h, self.W
        m2, m3, m4, m5, m6 = self.m.values()
        pairs, triples = self._pairs, self._triples
        pp, ff, UU = p * p, f * f, U * U
        p1, p2, pU = p * m2, pp * m2, p * U * m2
        f1, fp, fU = f * m2, f * p * m2, f * U * m2

        one_study = W * self._sum(
            UU * (pp * m4 + U * (2 * p * f * m5 + ((U - 2 * p) * ff + p * h) * m6))
        )
        orders_22 = pairs(pU, pU) + 2 * pairs(p2, p2)
        orders_32 = (
            2 * pairs(UU * f * m3, pU)
            + 10 * pairs(U * p * f * m3, p2)
            - 4 * pairs(pp * U * m3, fU)
            - 4 * pairs(pp * p * m3, fp)
        )
        orders_42 = (
            pairs(UU * (h - 2 * ff) * m4, p1)
            + pairs(U * ((8 - 18 * p) * ff + (6 * p - 1) * h) * m4, p2)
            - 8 * pairs(UU * p * f * m4, f1)
            + 8 * pairs(U * p * (1 - 3 * p) * f * m4, fp)
            + pairs(pp * p * (3 * p - 2) * m4, ff * m2)
            + pairs(pp * p * U * m4, h * m2)
        )
        orders_222 = (
            triples((h - 2 * ff) * m2, p2, p1)
            + triples((9 * ff - 3 * h) * m2, p2, p2)
            - 2 * triples(fU, fU, p1 - 6 * p2)
            - 2 * triples(fp, fp, p1 - 12 * p2)
            - 6 * triples(f1, f1, p2)
        )
        return one_study + orders_22 + orders_32 + orders_42 + orders_222 / W


def expanded_moments(
    studies: StudySizes | DrawnSizes, theta: Array, expansion: str
) -> tuple[Array, Array]:
    """E[Q] and E[Q²] at each theta; NaN where the estimate lacks the moments that they need.

    `expansion` is "published" or "derived".
    """
    published = expansion == "published"
    with np.errstate(all="ignore"):  # a user's effect may have no value at some theta
        terms = Expansion(studies, theta)
        return np.atleast_1d(terms.mean(published)), np.atleast_1d(terms.second())


def missing_moment(studies: StudySizes, order: int) -> str | None:
    """Why g has no moment of this order in some study, or None if it has one in all."""
    smallest = min(studies.sizes, key=sum)
    if hedges(smallest).nu > order:
        return None
    return (
        f"it needs the {order}th moment of g, which exists only for "
        f"N > {order + len(smallest)}; the smallest study has N = {sum(smallest)}"
    )
