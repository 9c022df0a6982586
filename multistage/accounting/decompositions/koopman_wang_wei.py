"""Koopman, Wang and Wei (2014): nine terms of a country's total exports."""

from multistage.accounting.decompositions.blocks import Exporter, Terms


def nine_terms(s: Exporter) -> Terms:
    """Gross exports and the nine terms, each one number. They are not defined by importer or industry."""
    world = s.world
    abroad = world.content[:, s.place].copy()  # V_s B_sr: the exporter's share in the others' products
    abroad[s.rows] = 0
    finished_abroad = abroad @ world.final  # by the region that buys those final goods
    bought_there = abroad @ world.own(world.final)
    returning = abroad @ world.coefficients[:, s.rows]
    leaving = world.output - world.staying  # L_rr E_r
    return {
        "GEXP": s.gross.sum(),
        "DVA_FIN": (s.domestic_content * s.final).sum(),
        "DVA_INT": bought_there,
        "DVA_INTrex": finished_abroad.sum() - bought_there - finished_abroad[s.place],
        "RDV_FIN": finished_abroad[s.place],
        "RDV_INT": returning @ world.staying[s.rows],
        "DDC": returning @ leaving[s.rows],
        "FVA_FIN": (s.foreign_content * s.final).sum(),
        "FVA_INT": (s.foreign_content * s.inputs_for(world.staying)).sum(),
        "FDC": (s.foreign_content * s.inputs_for(leaving)).sum(),
    }
