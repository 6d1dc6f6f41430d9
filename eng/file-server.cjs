// Files for aria2 to download, on loopback. "/file-N" takes three seconds and holds its own name, "/endless" never ends,
// and all else is missing.
require("http").createServer((request, response) => {
  const name = request.url.slice(1);
  if (name.startsWith("file-")) {
    response.writeHead(200, { "Content-Length": name.length }).write(name.slice(0, 2));
    setTimeout(() => response.end(name.slice(2)), 3000);
  } else if (name === "endless") {
    response.writeHead(200, { "Content-Length": 100 }).write("x");
  } else {
    response.writeHead(404).end();
  }
}).listen(Number(process.argv[2]), "127.0.0.1");
