export type { Progress } from "../gguf/progress.ts";
export type { GenerateOptions, Generation, Piece, Statistics } from "./generation.ts";
export { type Llama, type LlamaOptions, loadLlama, type Prompt, type TokenizeOptions } from "./model.ts";
