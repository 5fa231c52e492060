import { loadLlama } from "bitloom/llama";

const model = await loadLlama("stories260K-f32.gguf", { threads: 2 });
const story = model.generate("Once upon a time", { tokens: 11, temperature: 0 });
for await (const { text } of story) process.stdout.write(text);
console.log(` [${story.statistics.stop}]`);
model.dispose();
