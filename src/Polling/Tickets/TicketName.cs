using System.Text.Json;

namespace Polling;

/// <summary>
/// The remote side's own name for the work, without what the library adds to it in a ticket.
/// A run is looked up by this name.
/// </summary>
internal static class TicketName
{
    /// <summary>How the stored ticket of a ready-made HTTP operation begins: with its format's version.</summary>
    private const string OperationHead = "{\"operation\":1,";

    /// <summary>A shorter ticket is no secret, and would match by chance.</summary>
    private const int ShortestSecret = 6;

    /// <summary>Takes a ticket out of a text, since a server or an exception may quote it.</summary>
    public static string Hide(string ticket, string text) => ticket.Length < ShortestSecret
        ? text
        : text
            .Replace(ticket, "[ticket]", StringComparison.Ordinal)
            .Replace(Uri.EscapeDataString(ticket), "[ticket]", StringComparison.Ordinal);

    /// <summary>Takes out both a run's whole ticket and the remote side's name within it.</summary>
    public static string HideWithName(string ticket, string text) => Hide(Of(ticket), Hide(ticket, text));

    /// <summary>
    /// The running stage's ticket in a chain, an HTTP operation's URL or name, or else the ticket itself.
    /// </summary>
    public static string Of(string ticket)
    {
        string ofStage = ChainTicket.StageTicket(ticket);
        return FindOperationUrl(ofStage) ?? ofStage;
    }

    private static string? FindOperationUrl(string ticket)
    {
        if (!ticket.StartsWith(OperationHead, StringComparison.Ordinal))
        {
            return null;
        }

        try
        {
            using var operation = JsonDocument.Parse(ticket);
            return operation.RootElement.TryGetProperty("url", out JsonElement url) ? url.GetString() : null;
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException or ArgumentException)
        {
            // The ticket only begins like one of this library's.
            return null;
        }
    }
}
