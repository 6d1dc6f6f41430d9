using System.Collections;
using System.Net;
using System.Net.Http.Headers;
using System.Runtime.CompilerServices;

namespace Polling;

/// <summary>A copy of an error's headers, whatever collection its client keeps them in.</summary>
internal sealed class ReplyHeaders
{
    private const int MaxHeaders = 500;

    private static readonly string[] CollectionNames = ["Headers", "ResponseHeaders", "Trailers"];

    private readonly Dictionary<string, string> _values = new(StringComparer.OrdinalIgnoreCase);

    public IEnumerable<KeyValuePair<string, string>> All => _values;

    public static ReplyHeaders Of(HttpHeaders headers)
    {
        var copy = new ReplyHeaders();
        copy.Add(PairsIn(headers));
        return copy;
    }

    /// <param name="replies">Objects from any client library that may have headers.</param>
    public static ReplyHeaders In(IEnumerable<object> replies)
    {
        var copy = new ReplyHeaders();
        foreach (object reply in replies)
        {
            try
            {
                copy.Add(PairsOf(reply));
            }
            catch (Exception)
            {
                // Reading the headers runs the client's code, and the client may have disposed the reply.
            }
        }

        return copy;
    }

    /// <summary>A header's values, joined by commas. A binary gRPC header is in Base64, as on the wire.</summary>
    public string? Get(string name) => _values.GetValueOrDefault(name);

    private static IEnumerable<(string? Name, string? Value)> PairsOf(object reply) =>
        CollectionNames.Select(name => Members.Property(reply, name)).FirstOrDefault(found => found is not null) switch
        {
            HttpHeaders headers => PairsIn(headers),
            WebHeaderCollection headers => headers.AllKeys.Select(name => ((string?)name, headers[name])),
            IEnumerable pairs => pairs.Cast<object?>().Select(AsPair),

            // AWS.
            _ => (Members.Call(reply, "GetHeaderNames") as IEnumerable<string> ?? [])
                .Select(name => ((string?)name, Members.Call(reply, "GetHeaderValue", name) as string)),
        };

    private static IEnumerable<(string? Name, string? Value)> PairsIn(HttpHeaders headers) =>
        headers.NonValidated.Select(header => ((string?)header.Key, (string?)header.Value.ToString()));

    private static (string? Name, string? Value) AsPair(object? pair)
    {
        if (pair is ITuple { Length: 2 } tuple)
        {
            return (tuple[0] as string, AsText(tuple[1]));
        }

        object? name = Members.Property(pair, "Key") ?? Members.Property(pair, "Name");
        bool isBinary = Members.Property(pair, "IsBinary") is true;
        return (name as string, AsText(Members.Property(pair, isBinary ? "ValueBytes" : "Value")));
    }

    private static string? AsText(object? value) => value switch
    {
        IEnumerable<string> values => string.Join(", ", values.Take(MaxHeaders)),
        byte[] bytes => Convert.ToBase64String(bytes),
        _ => value as string,
    };

    // An exception may show one reply in several places, so a name that an earlier place had is not added again.
    private void Add(IEnumerable<(string? Name, string? Value)> pairs)
    {
        var byName = pairs.Take(MaxHeaders)
            .Where(pair => pair is (not null, not null))
            .GroupBy(pair => pair.Name!, pair => pair.Value, StringComparer.OrdinalIgnoreCase);
        foreach (IGrouping<string, string?> header in byName)
        {
            _values.TryAdd(header.Key, string.Join(", ", header));
        }
    }
}
