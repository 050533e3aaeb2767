"""greenisp: put the idle routers and links of an ISP to sleep."""

__version__ = "0.1.0"
