using System.Text.Json;

namespace Polling;

/// <summary>
/// The remote side's own name for the work, without what the library adds to it in a ticket.
/// A run is looked up by this name.
/// </summary>
internal static class TicketName
{
    /// <summary>How the stored ticket of a ready-made HTTP operation begins.</summary>
    private const string OperationHead = "{\"operation\":";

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
        try
        {
            string ofStage = ChainTicket.StageTicket(ticket);
            if (!ofStage.StartsWith(OperationHead, StringComparison.Ordinal))
            {
                return ofStage;
            }

            using var operation = JsonDocument.Parse(ofStage);
            return operation.RootElement.TryGetProperty("url", out JsonElement url)
                ? url.GetString() ?? ofStage
                : ofStage;
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException or ArgumentException)
        {
            // The ticket only begins like one of this library's.
            return ticket;
        }
    }
}
