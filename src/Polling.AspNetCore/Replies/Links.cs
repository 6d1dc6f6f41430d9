using System.Text.RegularExpressions;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Extensions;

namespace Polling.AspNetCore;

/// <summary>
/// Builds absolute URLs from a request to the collection. So they have that request's route values and path base, and
/// the scheme and host that the forwarded-headers middleware has set.
/// </summary>
internal static partial class Links
{
    public static string ToStatus(HttpRequest start, string id) =>
        Url(start, $"/{Uri.EscapeDataString(id)}", KeptQuery(start));

    public static string ToResult(HttpRequest start, string id) =>
        Url(start, $"/{Uri.EscapeDataString(id)}/result", KeptQuery(start));

    public static string ToPage(HttpRequest list, string after) =>
        Url(list, "", KeptQuery(list, "maxpagesize").Add("after", after));

    private static string Url(HttpRequest request, string rest, QueryString query) =>
        UriHelper.BuildAbsolute(request.Scheme, request.Host, request.PathBase, Escaped(request.Path)).TrimEnd('/')
        + rest
        + query.ToUriComponent();

    // The server has decoded all of the path but its slashes. Any other % is part of a route value, so escape it.
    private static PathString Escaped(PathString path) => new(LiteralPercent().Replace(path.Value ?? "", "%25"));

    // Only api-version and the named parameter are copied, since any other might be a credential.
    private static QueryString KeptQuery(HttpRequest request, string? another = null) =>
        QueryString.Create(request.Query.Where(parameter =>
            parameter.Key.Equals("api-version", StringComparison.OrdinalIgnoreCase)
            || parameter.Key.Equals(another, StringComparison.OrdinalIgnoreCase)));

    [GeneratedRegex("%(?!2[Ff])")]
    private static partial Regex LiteralPercent();
}
