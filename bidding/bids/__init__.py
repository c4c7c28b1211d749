"""From fitted curves to a revision: blocks, the market's rules, holds and adjustments."""
