"""OpenSCENARIO XML files: their parameters, catalogs and variations."""
