description: Optimistic rollout for CTP
extends: hop
base: optimistic
