"""All that is known of earlier formats, and of the names that earlier versions wrote."""
