using System.Net;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.Hosting;

namespace Polling.Dashboard;

/// <summary>Keeps a dashboard closed until its host has said who may see it.</summary>
internal static class Access
{
    private const string Advice =
        "Say who may see it with MapPollingDashboard(...).RequireAuthorization(...), "
        + "or add .AllowAnonymous() if something else guards it.";

    /// <summary>Why the request is refused, or null. The host's middleware has applied any policy by now.</summary>
    public static string? FindObjection(HttpContext http, IHostEnvironment environment)
    {
        EndpointMetadataCollection? metadata = http.GetEndpoint()?.Metadata;
        if (metadata?.Any(each => each is IAuthorizeData or AuthorizationPolicy or IAllowAnonymous) == true)
        {
            return null;
        }

        if (!environment.IsDevelopment())
        {
            return "The Polling dashboard is closed, since it has no authorization "
                + $"and this is not the Development environment. {Advice}";
        }

        return IsLocal(http)
            ? null
            : $"The Polling dashboard has no authorization, so it serves only localhost. {Advice}";
    }

    private static bool IsLocal(HttpContext http)
    {
        // An in-memory test server has no address.
        bool isFromHere = http.Connection.RemoteIpAddress is not { } peer || IsLoopback(peer);

        // Another site can point a name of its own at 127.0.0.1.
        string host = http.Request.Host.Host;
        bool isToHere = IsLoopback(host) || $".{host}".EndsWith(".localhost", StringComparison.OrdinalIgnoreCase);

        // A tunnel or a proxy on this machine connects from loopback, whoever it speaks for.
        IHeaderDictionary headers = http.Request.Headers;
        string[] forwardedFor =
        [
            .. headers.GetCommaSeparatedValues("X-Forwarded-For"),
            .. headers.GetCommaSeparatedValues("X-Real-IP"),
        ];
        return isFromHere && isToHere && forwardedFor.All(IsLoopback) && !headers.ContainsKey("Forwarded");
    }

    private static bool IsLoopback(string address) =>
        IPEndPoint.TryParse(address, out IPEndPoint? parsed) && IsLoopback(parsed.Address);

    private static bool IsLoopback(IPAddress address) =>
        IPAddress.IsLoopback(address.IsIPv4MappedToIPv6 ? address.MapToIPv4() : address);
}
