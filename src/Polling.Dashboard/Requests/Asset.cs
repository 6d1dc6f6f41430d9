using System.Security.Cryptography;
using Microsoft.AspNetCore.Http;

namespace Polling.Dashboard;

/// <summary>A file that the pages load, joined from the package's resources.</summary>
internal sealed class Asset
{
    private readonly string _name;
    private readonly string _contentType;
    private readonly byte[] _content;
    private readonly string _version;

    private Asset(string name, string contentType, params string[] resources)
    {
        using var joined = new MemoryStream();
        foreach (string resource in resources)
        {
            using Stream part = typeof(Asset).Assembly.GetManifestResourceStream(resource)!;
            part.CopyTo(joined);
            joined.WriteByte((byte)'\n');
        }

        _name = name;
        _contentType = $"{contentType}; charset=utf-8";
        _content = joined.ToArray();
        _version = Convert.ToHexStringLower(SHA256.HashData(_content), 0, 6);
    }

    public static Asset Script { get; } = new(
        "script",
        "text/javascript",
        "idiomorph.min.js", "uPlot.iife.min.js", "remembered.js", "theme.js", "charts.js", "live.js", "actions.js");

    public static Asset Style { get; } = new("style", "text/css", "uPlot.min.css", "base.css", "pages.css");

    public static Asset Icon { get; } = new("icon", "image/svg+xml", "icon.svg");

    public string Url => Links.To(("asset", _name), ("v", _version));

    public static Asset Named(string name) =>
        new[] { Script, Style, Icon }.FirstOrDefault(asset => asset._name == name)
        ?? throw RefusalException.NotFound("file", "The dashboard has no file of that name.");

    public Task WriteAsync(HttpContext http)
    {
        // During a deploy, a replica may be asked for another version's file.
        if (http.Request.Query["v"] == _version)
        {
            http.Response.Headers.CacheControl = "private, max-age=31536000, immutable";
        }

        return Results.Bytes(_content, _contentType).ExecuteAsync(http);
    }
}
