"""The methods of `hdmr_plugin` in the idioms of OpenTURNS, SALib and chaospy.

Import the one you need: `hdmr_adapters.openturns`, `hdmr_adapters.salib` or
`hdmr_adapters.chaospy`. `hdmr_adapters.comparison` sets all their methods side by side.
"""
