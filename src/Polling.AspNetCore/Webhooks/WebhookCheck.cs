namespace Polling.AspNetCore;

/// <summary>Decides whether a webhook comes from the vendor.</summary>
public sealed class WebhookCheck
{
    private WebhookCheck(Func<WebhookRequest, ValueTask<string?>> findObjection) =>
        FindObjectionAsync = findObjection;

    /// <summary>
    /// Takes every request, for a vendor that signs nothing or a route that is guarded in another way.
    /// Anybody who can reach the route and knows a ticket can then cause polls, though never a result.
    /// </summary>
    public static WebhookCheck AcceptAnyone { get; } = new(_ => default);

    /// <summary>Gives null for a genuine webhook. Otherwise it gives the reason to refuse it, for the log.</summary>
    internal Func<WebhookRequest, ValueTask<string?>> FindObjectionAsync { get; }

    /// <summary>Verifies a Standard Webhooks signature, and that it was made within five minutes of now.</summary>
    /// <param name="secrets">
    /// The signing secret, as in <c>whsec_…</c>. Give the old and the new one while you change it.
    /// </param>
    /// <exception cref="ArgumentException">There is none, or one is not Base64 of at least 16 bytes.</exception>
    public static WebhookCheck StandardWebhooks(params string?[] secrets)
    {
        var signatures = new StandardSignatures(secrets);
        return new(request => new(signatures.FindObjection(request)));
    }

    /// <summary>Has your own function decide.</summary>
    /// <param name="isGenuine">Says whether to take the webhook. Compare signatures in fixed time.</param>
    public static WebhookCheck Custom(Func<WebhookRequest, bool> isGenuine)
    {
        ArgumentNullException.ThrowIfNull(isGenuine);
        return Custom(request => new ValueTask<bool>(isGenuine(request)));
    }

    /// <inheritdoc cref="Custom(Func{WebhookRequest, bool})"/>
    public static WebhookCheck Custom(Func<WebhookRequest, ValueTask<bool>> isGenuine)
    {
        ArgumentNullException.ThrowIfNull(isGenuine);
        return new(async request => await isGenuine(request) ? null : "The app's own check did not take it.");
    }
}
