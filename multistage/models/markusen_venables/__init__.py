"""Markusen and Venables's world of many countries, two factors and one good made in two stages.

Components (C) and assembly (A) make the final good X; Y is the other final good. Arrays by good are in
the order C, X, Y, and arrays by activity in the order C, A, Y. Countries are on the last axis.

``plans`` lists the ways in which a country can live, ``country`` picks the best at given world prices,
``markets`` finds those prices, ``equilibrium`` turns the answer into quantities, and ``conditions``
checks them against the paper's inequalities.
"""
