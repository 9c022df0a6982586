from .autarky import autarky_gains as autarky_gains
from .chains import chain_network as chain_network
from .network import Network as Network
from .network_file import load_networks as load_networks
