from multistage.accounting.bounds.autarky import autarky_gains as autarky_gains
from multistage.accounting.bounds.chains import chain_network as chain_network
from multistage.accounting.bounds.network import Network as Network
from multistage.accounting.bounds.network_file import load_networks as load_networks
