"""The problem: instances, calendars, contracts, the fleet, travel, failure laws and cost curves. No I/O."""
