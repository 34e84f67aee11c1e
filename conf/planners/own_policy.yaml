description: Your problem's own policy(), with no search
algorithm: Direct
base: own
