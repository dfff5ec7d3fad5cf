"""Level crossings (SUBSET-026 3.12.5; FutuRe D3.2 UC_01_2_06_01 to _05)."""
