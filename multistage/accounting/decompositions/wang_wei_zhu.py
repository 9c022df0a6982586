"""Wang, Wei and Zhu (2013): sixteen terms of an industry's exports to one importer."""

from multistage.accounting.decompositions.blocks import Exporter, Terms


def sixteen_terms(s: Exporter) -> Terms:
    """The sixteen terms [product, importer], then exports in all, of inputs and of final goods."""
    world = s.world
    # The output B_rt Y_tu of importer r, split by who finishes the final good (t) and who buys it (u).
    by_importer = world.for_own_final_goods
    importer_home, importer_back = world.own(by_importer), by_importer[:, s.place]
    importer_on = by_importer.sum(axis=1) - importer_home - importer_back
    exporter_home = world.inverse[:, s.rows] @ world.final[s.rows, s.place]
    exporter_on = world.inverse[:, s.rows] @ s.final.sum(axis=1)
    third_home = world.for_home_sales - importer_home - exporter_home
    third_back = world.absorbed[:, s.place] - importer_back - exporter_home
    third_on = world.output - by_importer.sum(axis=1) - exporter_home - exporter_on - third_home - third_back

    inputs, staying = s.inputs_for(world.output), s.inputs_for(world.staying)
    local, importer = s.local_content, s.importer_content
    others = s.foreign_content - importer
    return {
        "DVA_FIN": s.domestic_content * s.final,
        "DVA_INT": local * s.inputs_for(importer_home),
        "DVA_INTrexI1": local * s.inputs_for(third_home),
        "DVA_INTrexF": local * s.inputs_for(importer_on),
        "DVA_INTrexI2": local * s.inputs_for(third_on),
        "RDV_INT": local * s.inputs_for(exporter_home),
        "RDV_FIN": local * s.inputs_for(importer_back),
        "RDV_FIN2": local * s.inputs_for(third_back),
        "OVA_FIN": others * s.final,
        "MVA_FIN": importer * s.final,
        "OVA_INT": others * staying,
        "MVA_INT": importer * staying,
        "DDC_FIN": local * s.inputs_for(exporter_on),
        "DDC_INT": (s.domestic_content - local) * inputs,
        "ODC": others * (inputs - staying),
        "MDC": importer * (inputs - staying),
        "texp": inputs + s.final,
        "texpint": inputs,
        "texpfd": s.final,
    }
