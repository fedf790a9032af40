"""The chains that a ledger can live on: embedded in its folder, or behind a node.

What nodes do, where that was seen, and what the backend does about it. Each has a test, most of
them through a proxy.

- `latest` is behind a receipt, or a replica lacks the newest block and its logs (load balancers).
  It reads state at a block's number, which never goes back. It checks the newest blocks' bloom
  filters for logs that were left out.
- A hash that is not mined gives "transaction indexing is in progress", and a new chain says that it
  is syncing (geth). It waits, as for null. `doctor` does not take that for missing blocks.
- A rate limit comes as HTTP 429, or as -32005 under HTTP 200 (hosted nodes). It pauses for longer
  each time, for up to 30 s, or 90 s if the node gives `Retry-After`.
- A connection drops (any network). It tries again for 30 s. A transaction is sent again as the same
  bytes, and only if the node does not have it.
- A query for logs is too wide or too large, under HTTP 503 too, or times out (Besu, Nethermind,
  hosted nodes). It halves the range. A single block with too many logs is read from its receipts.
- A log has no time (older releases). It reads the block's header.
- Only the last 128 states are kept (geth). `verify` catches up with the chain before it reads
  state.
- A transaction is at most 131,072 bytes (geth, Reth). Pages stay under that.
- A block holds 4.7 or 8 million gas (Besu's tutorials). Pages follow the limit.
- A view has a cap on its gas (any client). Positions and the order book are read in smaller pages.
- The pool caps a transaction's gas, or its gas times its price (Reth, geth, Besu). Pages shrink.
- The pool wants a larger tip than the node suggests (Reth). It raises the tip, within the ceiling.
- Running out of gas is reported only as "an exception" (Besu). Pages shrink.
- The rules are older than Cancun (genesis files with no `cancunTime`). `deploy` says so before it
  sends anything.
- Blocks are replaced (any chain without finality). Their events are dropped and read again, and an
  unconfirmed transaction is sent again. After a deeper reorganisation, repeat the command.
  `--follow` cannot take back lines that it has printed.
- A keystore does not name its address (Foundry's `cast`). It opens the file to find out.
"""
