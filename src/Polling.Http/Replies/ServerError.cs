using System.Text.Json;

namespace Polling.Http;

/// <summary>An error in a reply's JSON, as RFC 9457, Azure, Google and most others write it.</summary>
/// <param name="Code">The outermost code.</param>
/// <param name="Message">The message and those of its causes, fit to show.</param>
internal readonly record struct ServerError(string? Code, string? Message)
{
    private const int MaxCauses = 50;

    /// <summary>The limit for each message when there are several, so that no one message takes all the room.</summary>
    private const int PartLength = 600;

    private static readonly string[] MessageFields = ["title", "detail", "message", "errorMessage", "msg", "reason"];
    private static readonly string[] CauseFields =
        ["details", "moreDetails", "errors", "innerError", "cause", "causes", "caused_by", "root_cause"];

    /// <summary>
    /// Whether an error field has anything in it. Many servers send it always, and leave it empty for a success.
    /// </summary>
    public static bool IsSet(JsonElement? error) => error?.ValueKind switch
    {
        JsonValueKind.Object =>
            error.Value.EnumerateObject().Any(field => field.Name is not ("kind" or "@type") && IsSet(field.Value)),
        JsonValueKind.Array => error.Value.EnumerateArray().Any(item => IsSet(item)),
        JsonValueKind.String =>
            error.Text()?.ToUpperInvariant() is not (null or "0" or "NONE" or "NULL" or "OK" or "SUCCESS"),

        // A fraction is a measurement, not an error code.
        JsonValueKind.Number => error.Value.TryGetDecimal(out decimal code) && code != 0 && decimal.IsInteger(code),
        JsonValueKind.True => true,
        _ => false,
    };

    /// <param name="reply">The reply.</param>
    /// <param name="body">Its JSON.</param>
    /// <param name="error">The body's error field, if it has one.</param>
    public static ServerError In(RawReply reply, JsonElement? body, JsonElement? error)
    {
        JsonElement? holder = error is { ValueKind: JsonValueKind.Object } ? error : body;
        string? message =
            MessageOf(holder) ?? body.GetText("error_description") ?? error.GetText("description") ?? error.Text();
        List<(string? Code, string Text)> causes = [];
        Collect(error is { ValueKind: JsonValueKind.Array } ? error : null, causes);
        foreach (string field in CauseFields)
        {
            Collect(holder.Get(field), causes);
        }

        string? code = CodeField(holder).TextOrNumber() ?? (message is null ? causes.FirstOrDefault().Code : null);
        string[] parts =
        [
            .. causes.Where(cause => cause.Text != message)
                .Select(cause =>
                    cause.Code is null || cause.Code == code ? cause.Text : $"{cause.Text} (code {cause.Code})")
                .Prepend(message)
                .OfType<string>()
                .Distinct(),
        ];
        return new(code, parts.Length <= 1 ? reply.Reason(parts.SingleOrDefault()) : Join(reply, parts));
    }

    private static JsonElement? CodeField(JsonElement? error) => error.Get("code") ?? error.Get("errorCode");

    private static string? MessageOf(JsonElement? error) =>
        error.GetText("title") is { } title && error.GetText("detail") is { } detail
            ? $"{title}: {detail}"
            : MessageFields.Select(field => error.GetText(field)).FirstOrDefault(text => text is not null);

    /// <summary>The last cause is usually the root cause, so those before it are dropped if not all fit.</summary>
    private static string? Join(RawReply reply, string[] parts)
    {
        List<string> sentences = [.. parts.Select(part => Wording.Sentence(reply.Clean(part, PartLength)))];
        while (sentences.Sum(sentence => sentence.Length + 1) > RawReply.ReasonLength)
        {
            sentences.RemoveAt(sentences.Count - 2);
        }

        return string.Join(' ', sentences);
    }

    /// <summary>
    /// Finds every message below a cause field, whatever lies between. The parser has bounded the depth.
    /// </summary>
    private static void Collect(JsonElement? node, List<(string? Code, string Text)> causes)
    {
        if (node is not { } json || causes.Count >= MaxCauses)
        {
            return;
        }

        if ((MessageOf(node) ?? node.GetText("description") ?? node.Text()) is { } text)
        {
            causes.Add((CodeField(node).TextOrNumber(), text));
        }

        IEnumerable<JsonElement> below = json.ValueKind switch
        {
            JsonValueKind.Array => json.EnumerateArray(),
            JsonValueKind.Object => json.EnumerateObject()
                .Select(field => field.Value)
                .Where(value => value.ValueKind is JsonValueKind.Object or JsonValueKind.Array),
            _ => [],
        };
        foreach (JsonElement child in below)
        {
            Collect(child, causes);
        }
    }
}
