import type { GgufModel } from "../gguf/open.ts";
import { leastCacheBytes } from "./cache.ts";
import { checkFits, type Inventory, takeInventory } from "./inventory.ts";
import { type Rope, readRope } from "./rope.ts";
import { readShape, type Shape } from "./shape.ts";
import { Tokenizer } from "./tokenizer/tokenizer.ts";
import { workspaceBytes } from "./workspace.ts";

export interface Header {
  readonly shape: Shape;
  readonly rope: Rope;
  readonly inventory: Inventory;
  readonly tokenizer: Tokenizer;
}

/** All that a model needs but its weights. A file that cannot be run is refused here, before any tensor is read. */
export function checkedHeader({ metadata, tensors }: GgufModel, ownMemoryBytes?: number): Header {
  const shape = readShape(metadata);
  const rope = readRope(metadata, shape);
  const inventory = takeInventory(tensors, shape, rope);
  checkFits(inventory, workspaceBytes(shape) + leastCacheBytes(shape), ownMemoryBytes);
  return { shape, rope, inventory, tokenizer: new Tokenizer(metadata) };
}
