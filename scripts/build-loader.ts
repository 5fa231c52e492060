import { bundleLoader } from "./bundle-loader.ts";

await bundleLoader();
