using System.IO.Compression;
using System.Net;
using System.Text;

namespace Polling.Http.Tests;

public sealed class CompressionTests : HttpTest
{
    private static readonly byte[] Rows = Encoding.ASCII.GetBytes(string.Join('\n', Enumerable.Range(0, 60).Select(i => $"row {i * i}")));

    [Theory]
    [InlineData("gzip", false)]
    [InlineData("deflate", false)]
    [InlineData("Deflate", false)] // With no zlib header.
    [InlineData("Deflate", true)]
    [InlineData("br", false)]
    [InlineData("gzip, br", false)]
    [InlineData("gzip", true)]
    [InlineData("gzip, deflate", true)]
    public async Task A_body_that_is_cut_anywhere_is_an_error_and_a_whole_one_is_unpacked(string encodings, bool guarded)
    {
        byte[] packed = encodings.Split(", ").Aggregate(Rows, Pack);
        HttpClient http = guarded ? NewClient(new RedirectGuard(new SocketsHttpHandler { AutomaticDecompression = DecompressionMethods.All, UseProxy = false })) : Http;

        for (int length = 1; length < packed.Length; length++)
        {
            Server.On("*", Bytes(200, packed[..length], $"Content-Encoding: {encodings}"));
            var error = await Assert.ThrowsAsync<HttpDecodeException>(() => http.SendAsync(HttpCall.Get<byte[]>("a")));
            Assert.True(length != packed.Length / 2 || error.IsTransient, error.Message);
        }

        Server.On("*", Bytes(200, packed, $"Content-Encoding: {encodings}", "Content-Type: text/csv"));
        HttpReply<byte[]> whole = await http.SendAsync(HttpCall.Get<byte[]>("a"));
        Assert.Equal(Rows, whole.Value);
        Assert.Equal(("text/csv", guarded), (whole.ContentHeaders.ContentType!.MediaType, Server.Requests[^1].Headers.ContainsKey("Accept-Encoding")));
    }

    [Fact]
    public async Task Gzip_in_several_parts_or_with_padding_is_whole_and_so_is_no_body()
    {
        byte[] part = Pack(Rows, "gzip");
        const string Gzip = "Content-Encoding: identity, GZIP";
        Server.On("*", Bytes(200, [.. part, .. part], Gzip), Bytes(200, [.. part, 0, 0, 0], Gzip), Empty(202, Gzip), Bytes(200, [.. part, .. part[..40]], Gzip));

        Assert.Equal((byte[])[.. Rows, .. Rows], (await Http.SendAsync(HttpCall.Get<byte[]>("a"))).Value);
        Assert.Equal(Rows, (await Http.SendAsync(HttpCall.Get<byte[]>("a"))).Value);
        Assert.False((await Http.SendAsync(HttpCall.Get<byte[]>("a"))).HasValue);
        await Assert.ThrowsAsync<HttpDecodeException>(() => Http.SendAsync(HttpCall.Get<byte[]>("a")));
    }

    [Theory]
    [InlineData("zstd", "Only gzip, deflate and br")]
    [InlineData("gzip, gzip, gzip, gzip, gzip", "more than 4 times")]
    public async Task A_body_that_cannot_be_unpacked_is_not_returned_packed(string encodings, string message)
    {
        Server.On("*", Bytes(200, Rows, $"Content-Encoding: {encodings}"));

        Assert.Contains(message, (await Assert.ThrowsAsync<HttpDecodeException>(() => Http.SendAsync(HttpCall.Get<byte[]>("a")))).Message);
    }

    private static byte[] Pack(byte[] bytes, string encoding)
    {
        using var packed = new MemoryStream();
        using (Stream packer = encoding switch
        {
            "gzip" => new GZipStream(packed, CompressionLevel.Optimal),
            "Deflate" => new DeflateStream(packed, CompressionLevel.Optimal),
            "br" => new BrotliStream(packed, CompressionLevel.Optimal),
            _ => new ZLibStream(packed, CompressionLevel.Optimal),
        })
        {
            packer.Write(bytes);
        }

        return packed.ToArray();
    }
}
